"""The plant file's `kafka` section."""

from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from .addresses import is_private_channel
from .secrets import Secret
from .section import File, PlantKeyError, Section
from .units import Period

TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=200)]
TopicPattern = Annotated[str, Field(pattern=r"^[A-Za-z0-9*][A-Za-z0-9._*-]*$", max_length=200)]

OWN_TOPICS = (
    *("events", "risk", "alarms", "rejected", "models"),
    *("submitted", "feed", "state", "history", "archive", "status", "deliveries"),
)


class KafkaTls(Section):
    """TLS to the brokers, whose certificates and host names are always checked. Paths start at the plant file."""

    ca: File | None = None
    """The authority that signed the brokers' certificates. Default: those that the system trusts."""
    certificate: File | None = None
    """A client certificate, for brokers that ask for one."""
    key: File | None = None
    """Its private key, if that is in a file of its own."""


class KafkaSasl(Section):
    """A login at the brokers."""

    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]
    username: str | None = None
    """With `token_url`, the client's id."""
    password: Secret | None = None
    """With `token_url`, the client's secret."""
    token_url: str | None = None
    """For OAUTHBEARER: the OAuth 2 server's token endpoint, which is asked with the client credentials grant."""
    scope: str | None = None
    token: Secret | None = None
    """For OAUTHBEARER, in place of `token_url`: a token that something else renews. It is read at each login."""
    extensions: dict[str, str] = {}
    """For OAUTHBEARER: further keys that the brokers ask for, such as `logicalCluster`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        oauth = self.mechanism == "OAUTHBEARER"
        for key in ("token_url", "scope", "token", "extensions"):
            if getattr(self, key) and not oauth:
                raise PlantKeyError((key,), f"{self.mechanism} has no use for it; remove it, or use OAUTHBEARER")
        if oauth and bool(self.token) == bool(self.token_url):
            raise PlantKeyError(("mechanism",), "OAUTHBEARER needs a token; give exactly one of token_url and token")
        for key in () if self.token else ("username", "password"):
            if getattr(self, key) is None:
                raise PlantKeyError(("mechanism",), f"the login needs a {key}; add {key!r}")
        if self.token_url and not is_private_channel(self.token_url):
            raise PlantKeyError(("token_url",), f"{self.token_url!r} would show the secret to others; use https://")
        return self


class Kafka(Section):
    """Settings of the Kafka engine. The brokers' address is given on the command line."""

    sensor_topics: list[TopicPattern] = Field(
        ["sensors.offgas", "sensors.feed", "sensors.exchanger", "sensors.vibration"], min_length=1
    )
    """The topics that carry readings. `*` stands for any text."""
    format: str | dict[str, str] | None = None
    """The payload format of all sensor topics, or of each by its name, in which `*` stands for any text."""
    start_at: AwareDatetime | None = None
    """Where a sensor topic that has never been read is begun, by Kafka's timestamps. Default: at its beginning."""
    prefix: TopicName = "hazardline"
    """Starts the names of Hazardline's own topics and consumer groups. Each plant on a cluster needs its own."""
    partitions: int = Field(4, ge=1, le=1024)
    """Into how many parts the assets are split, and so how many workers can share them. Fixed at the first start."""
    replication_factor: int | None = Field(None, ge=1)
    """Of the topics that Hazardline creates. Default: 3, or the number of brokers if that is less."""
    compression: Literal["gzip", "zstd", "none"] | None = None
    """Default: gzip on the public topics, since every consumer reads it, and the cheaper zstd on the others."""
    retention: Annotated[Period, Field(ge=3600)] = 7 * 86400.0
    """Of readings, results and rejected input, in topics that Hazardline creates. No outage may last longer."""
    session_timeout: Annotated[Period, Field(ge=1, le=300)] = 6.0
    """A worker that is silent for this long loses its assets to the others."""
    unreadable_after: Annotated[Period, Field(ge=2)] = 30.0
    """An input partition that cannot be read for this long raises an alarm, and is no longer waited for."""
    fetch_wait: Annotated[Period, Field(ge=0.005, le=0.5)] = 0.03
    """How long the brokers gather records before they answer. Longer means fewer requests, and later alarms."""
    tls: KafkaTls | None = None
    """`tls: {}` turns TLS on with the system's authorities."""
    sasl: KafkaSasl | None = None

    def matching(self, existing: Collection[str]) -> list[str]:
        """`sensor_topics`, with each pattern replaced by those that it matches. One that matches none stays."""
        own = {f"{self.prefix}.{name}" for name in OWN_TOPICS}
        others = sorted(topic for topic in existing if topic not in own and not topic.startswith("_"))
        found = ([topic for topic in others if fnmatchcase(topic, given)] or [given] for given in self.sensor_topics)
        return list(dict.fromkeys(topic for topics in found for topic in topics))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        taken = {f"{self.prefix}.{name}" for name in OWN_TOPICS}
        for topic in self.sensor_topics:
            if topic in taken:
                message = f"{topic!r} is listed twice, or is one of Hazardline's own topics; remove it"
                raise PlantKeyError(("sensor_topics",), message)
            taken.add(topic)
        if self.unreadable_after < 2 * self.session_timeout:
            message = f"a takeover would look like an unreadable partition; use at least {2 * self.session_timeout:g} s"
            raise PlantKeyError(("unreadable_after",), message)
        if self.tls and self.tls.key and not self.tls.certificate:
            raise PlantKeyError(("tls", "key"), "a key needs its certificate; add 'certificate'")
        return self
