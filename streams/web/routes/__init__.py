"""Every route under /api/v1, the metrics and the health checks."""

from . import about, alarms, assets, intake, live

ROUTES = [*intake.routes, *assets.routes, *alarms.routes, *live.routes, *about.routes]
