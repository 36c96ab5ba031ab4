"""Every field of a result, in the order of `results.csv`."""

from . import exchanger, life, refit, risk
from .section import ResultField

_STATUSES = ("failed", "stopped", "degraded", "ok")
_HEAD = (
    ResultField("asset", None, "The asset", "text"),
    ResultField("time", None, "Event time", "time"),
    ResultField("status", None, "The first that applies of failed, stopped, degraded and ok", "text", _STATUSES),
    ResultField("id", None, "The same whenever this result is sent again", "text"),
    ResultField("revision", None, "How often the asset's past has been restated"),
    ResultField("projected", None, "Made by a timer while the asset was silent", "flag"),
)

FIELDS = {field.name: field for field in (*_HEAD, *life.FIELDS, *refit.FIELDS, *risk.FIELDS, *exchanger.FIELDS)}
LIFE_FIELDS = frozenset(field.name for field in (*life.FIELDS, *refit.FIELDS))
EXCHANGER_FIELDS = frozenset(field.name for field in exchanger.FIELDS)
