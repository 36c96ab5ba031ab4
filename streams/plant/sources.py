"""The plant file's `sources` section."""

import re
from collections.abc import Mapping
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import ConfigDict, Field, field_validator, model_validator

from hazardline.models.errors import nearest

from ..files.tables.options import QualityCodes
from .secrets import Secret
from .section import File, PlantKeyError, Section
from .units import Duration, Period

_PORTS = {"mqtt": 1883, "mqtts": 8883, "opc.tcp": 4840}
_TLS_KEYS = {"ca", "certificate", "key", "key_password"}
_MQTT_KEYS = {"topics", "client_id", "status_topic", "online", "quality", "format", "reread_every"}
_SPARKPLUG_KEYS = {"rebirth", "primary_host"}
_MQTT_KEYS |= _SPARKPLUG_KEYS
_OPC_UA_KEYS = {"interval", "security", "policy", "server_certificate", "timestamps", "backfill"}
_FOREIGN_KEYS = {"mqtt": _OPC_UA_KEYS | _TLS_KEYS, "mqtts": _OPC_UA_KEYS, "opc.tcp": _MQTT_KEYS | {"ca"}}
_FILTER = re.compile(r"((\+|[^+#/\0]*)/)*(\+|#|[^+#/\0]*)")
_NODE_ID = re.compile(r"(ns=\d{1,5};|nsu=[^;]+;)?(i=\d{1,10}|s=.+|g=[\da-fA-F]{8}(-?[\da-fA-F]{4}){6}|b=.+)")


class Source(Section):
    """An MQTT broker or an OPC UA server that the service reads."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    url: str
    """`mqtt://HOST:PORT`, `mqtts://HOST:PORT` or `opc.tcp://HOST:PORT/PATH`."""
    tags: dict[str, str] = {}
    """For each tag, the MQTT topic that carries its plain value, or its OPC UA node id."""
    username: str | None = None
    password: Secret | None = None
    certificate: File | None = None
    """This client's certificate."""
    key: File | None = None
    """The certificate's private key."""
    key_password: Secret | None = None
    alarm_after: Duration = 10.0
    """How long the source may be down before its alarm is raised."""
    confirm_every: Period = 10.0
    """How often the value of a steady change-only tag is confirmed. Each confirmation gives a result."""

    topics: tuple[str, ...] = ()
    """MQTT: filters for the topics that carry messages."""
    format: str | None = None
    """MQTT: the payload format of `topics`. Default: Hazardline's own messages."""
    rebirth: bool = True
    """Sparkplug B: ask a node for its births when they are not known, or a message was missed."""
    primary_host: str | None = Field(None, pattern=r"^[^/+#\x00]+$")
    """Sparkplug B: publish this host application's state, for nodes that store their data while it is away."""
    reread_every: Period = 60.0
    """MQTT: how often the retained values of change-only tags are read again, to find a change that was dropped."""
    quality: QualityCodes | None = None
    """MQTT: how numeric quality codes are read. Without it, only words are accepted."""
    client_id: str | None = None
    """MQTT: names the persistent session, so no other client may use it. Default: `hazardline-` and the name."""
    status_topic: str | None = None
    """MQTT: where the gateway publishes `online`, retained, and has its last will."""
    online: str = "online"
    """MQTT: the payload on `status_topic` that says that the gateway is up."""
    ca: File | None = None
    """MQTT: the authorities to trust. Default: the system's."""

    interval: Period = 1.0
    """OPC UA: how often the server samples each node."""
    timestamps: Literal["source", "server", "arrival"] = "source"
    """OPC UA: whose clock dates a reading: the device's, the server's or this service's."""
    backfill: Duration = 7 * 86400.0
    """OPC UA: the longest span that is read from the server's history after an outage. Zero reads none."""
    server_certificate: File | None = None
    """OPC UA: the one certificate that the server may present."""
    security: Literal["sign", "sign-and-encrypt"] = "sign-and-encrypt"
    """OPC UA: the message security mode, when there is a `certificate`."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    """OPC UA: the security policy, when there is a `certificate`."""

    @property
    def scheme(self) -> str:
        return urlsplit(self.url).scheme

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or _PORTS[parts.scheme]

    @field_validator("url")
    @classmethod
    def _known_protocol(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in url:
            raise ValueError("a URL may not hold a user or a password; use the keys username and password")
        if parts.scheme not in _PORTS or not parts.hostname or parts.port == 0:
            raise ValueError(f"{url!r} is not a source; write mqtt://HOST, mqtts://HOST or opc.tcp://HOST")
        return url

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        for key in sorted(given & _FOREIGN_KEYS[self.scheme]):
            raise PlantKeyError((key,), f"{key!r} does not apply to {self.scheme}://; remove it, or change the URL")
        needs = [("password", "username"), ("online", "status_topic"), ("certificate", "key"), ("format", "topics")]
        needs += [(key, "certificate") for key in ("key", "server_certificate", "security", "policy")]
        needs += [("certificate", "server_certificate")] if self.scheme == "opc.tcp" else []
        for key, other in needs:
            if key in given and other not in given:
                raise PlantKeyError((key,), f"{key!r} needs {other!r}; add it")
        for key in sorted(given & _SPARKPLUG_KEYS) if self.format != "sparkplug-b" else ():
            raise PlantKeyError((key,), f"{key!r} applies only to Sparkplug B; remove it, or add 'format: sparkplug-b'")
        if not (self.tags or self.topics):
            raise ValueError("nothing would be read; add 'tags'" + ("" if self.scheme == "opc.tcp" else " or 'topics'"))
        self._check_addresses()
        return self

    def _check_addresses(self) -> None:
        for index, topic in enumerate(self.topics):
            if not topic or not _FILTER.fullmatch(topic):
                raise PlantKeyError(("topics", index), f"{topic!r} is not a filter; write it like plant/+/readings/#")
            if topic.startswith("$share/") and not re.fullmatch(r"\$share/[^/+#]+/.+", topic):
                raise PlantKeyError(("topics", index), f"{topic!r} lacks a part; write it like $share/GROUP/plant/#")
        addresses: dict[tuple[str, ...], str] = {("tags", tag): address for tag, address in self.tags.items()}
        if self.status_topic is not None:
            addresses["status_topic",] = self.status_topic
        for path, address in addresses.items():
            if self.scheme == "opc.tcp":
                if not _NODE_ID.fullmatch(address):
                    raise PlantKeyError(path, f"{address!r} is not a node id; write it like ns=2;s=TI-101")
            elif not address or set(address) & set("+#\0"):
                raise PlantKeyError(path, f"{address!r} is not one topic; write it in full, with no + or #")


def check_sources(sources: Mapping[str, Source], tags: Mapping[str, object]) -> None:
    """Raise `PlantKeyError` for a source's tag that no input has, or a name that cannot be part of an alarm's."""
    for name, source in sources.items():
        if not re.fullmatch(r"[\w.-]+", name):
            raise PlantKeyError(("sources", name), f"{name!r} cannot name a source; use letters, digits and '-'")
        for tag in source.tags:
            if tag not in tags:
                raise PlantKeyError(("sources", name, "tags", tag), f"no input has this tag; {nearest(tag, tags)}")
