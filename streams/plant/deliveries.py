"""The plant file's `deliveries` section: who is told of alarms."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from hazardline.models.errors import nearest

from .alarms import Priority
from .asset import Asset
from .secrets import Secret
from .section import File, PlantKeyError, Section
from .units import Period

Change = Literal[
    "raised",
    "cleared",
    "returned",
    "recurred",
    "reset",
    "acknowledged",
    "shelved",
    "unshelved",
    "suppressed",
    "unsuppressed",
    "out-of-service",
    "in-service",
    "began",
    "ended",
    "retired",
    "reinstated",
    "orphaned",
]


def _matches(asset: str, pattern: str) -> bool:
    return asset == pattern or fnmatchcase(asset, pattern)


class Receiver(Section):
    """A system that is sent alarms. With no filter, it gets them all."""

    timeout: Period = 10.0
    """How long one attempt may take."""
    heartbeat_every: Period | None = None
    """Send a heartbeat this often, for as long as the service is working. Default: none."""
    assets: tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...] | None = Field(None, min_length=1)
    """Only these assets. `*` stands for any text. The service's own alarms belong to `hazardline`."""
    priorities: tuple[Priority, ...] | None = Field(None, min_length=1)
    """Only these priorities. With `high` or `critical`, and without `trips_only`, every trip too."""
    trips_only: bool = False

    def takes(self, asset: str, priority: str, trip: bool) -> bool:
        """Whether an alarm is routed here. Whoever is told of urgent alarms is told of every trip."""
        paged = trip and not self.trips_only and not {"high", "critical"}.isdisjoint(self.priorities or ())
        return (
            (trip or not self.trips_only)
            and (self.priorities is None or priority in self.priorities or paged)
            and (self.assets is None or any(_matches(asset, pattern) for pattern in self.assets))
        )

    @property
    def takes_members(self) -> bool:
        """Whether it is sent the alarms of a group one by one, as well as the group's own."""
        return False


class HttpReceiver(Receiver):
    """One that is sent JSON."""

    url: str
    authorization: Secret | None = None
    """The whole value of an `Authorization` header, such as `Bearer ...`."""
    ca: File | None = None
    """PEM certificates to trust instead of the system's, relative to the plant file."""

    @field_validator("url")
    @classmethod
    def _http(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise ValueError("a password does not belong in the plant file; use authorization: {env: NAME}")
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or re.search(r"\s", url):
            raise ValueError(f"{url!r} is not an address; write it like https://host:8443/path")
        return url


class Webhook(HttpReceiver):
    """Is sent each alarm message, signed to the Standard Webhooks scheme."""

    secret: Secret
    """`whsec_` and at least 24 random bytes in base64. `hazardline deliveries secret` makes one."""
    old_secret: Secret | None = None
    """Signs too, while the receiver changes over to `secret`."""
    changes: tuple[Change, ...] | None = Field(None, min_length=1)
    """Only these changes. Default: all but those that are only journalled."""
    groups_only: bool = False
    """When many assets lose their data at once, send only `data-loss`, and not each alarm that is grouped under it."""

    @property
    def takes_members(self) -> bool:
        return not self.groups_only


class Alertmanager(HttpReceiver):
    """A Prometheus Alertmanager, by its base address. It is kept in step with the active alarms."""

    hold: Period = 60.0
    """An alert fires for at least this long, so that a short alarm outlasts Alertmanager's `group_wait`."""


class Apprise(Receiver):
    """People, by e-mail, Teams, Slack, SMS or another service that the Apprise library knows."""

    url: Secret
    """The Apprise address of one service. It is a secret, because it holds the password or the token."""
    changes: tuple[Change, ...] = Field(("raised", "cleared", "returned", "recurred"), min_length=1)
    """Only these changes."""


class Deliveries(Section):
    """Receivers, each under a name of its own."""

    webhooks: dict[str, Webhook] = {}
    alertmanagers: dict[str, Alertmanager] = {}
    apprise: dict[str, Apprise] = {}
    failing_after: Period = 30.0
    """A receiver that has failed for this long raises the alarm `delivery-NAME`."""

    @property
    def receivers(self) -> dict[str, Webhook | Alertmanager | Apprise]:
        return {**self.webhooks, **self.alertmanagers, **self.apprise}

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Raise `PlantKeyError` for a filter that would silently keep alarms from a receiver."""
        names = [*assets, "hazardline"]
        trips = [(name, rule) for name, asset in assets.items() for rule in asset.rules.values() if rule.trip]
        for name, receiver in self.receivers.items():
            for pattern in receiver.assets or ():
                if not any(_matches(asset, pattern) for asset in names):
                    message = f"{pattern!r} matches no asset; {nearest(pattern, names)}"
                    raise PlantKeyError(("deliveries", *self._path(name), "assets"), message)
            if receiver.trips_only and not any(receiver.takes(asset, rule.priority, True) for asset, rule in trips):
                message = "no trip passes this receiver's filters; widen them, or give an alarm 'trip: true'"
                raise PlantKeyError(("deliveries", *self._path(name), "trips_only"), message)

    def _path(self, name: str) -> tuple[str, str]:
        return self._kinds(name)[-1], name

    def _kinds(self, name: str) -> list[str]:
        return [kind for kind in ("webhooks", "alertmanagers", "apprise") if name in getattr(self, kind)]

    @model_validator(mode="after")
    def _names(self) -> Self:
        for name in self.receivers:
            if not re.fullmatch(r"[\w-]{1,64}", name):
                raise PlantKeyError(self._path(name), f"{name!r} cannot name a receiver; use letters, digits and '-'")
            if len(kinds := self._kinds(name)) > 1:
                other = "a webhook" if kinds[0] == "webhooks" else "an Alertmanager"
                raise PlantKeyError(self._path(name), f"{name!r} already names {other}; rename one")
        return self
