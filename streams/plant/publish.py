"""The plant file's `publish` section: what a control system can read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, IPvAnyNetwork, field_validator, model_validator

from hazardline.models.errors import nearest

from .addresses import is_loopback
from .fields import FIELDS
from .secrets import Secret
from .section import File, PlantKeyError, Section
from .units import Period


def _address(url: str, ports: Mapping[str, int], example: str) -> tuple[str, int]:
    """The host and port of a URL. `ports` has the default port of each scheme that is allowed."""
    if "@" in url:
        raise ValueError("an address may not hold a user or a password")
    try:
        parts = urlsplit(url)
        if parts.scheme in ports and parts.hostname and parts.port != 0 and (parts.scheme or not parts.path):
            return parts.hostname, parts.port or ports[parts.scheme]
    except ValueError:
        pass
    raise ValueError(f"{url.removeprefix('//')!r} is not an address; write it like {example}")


class OpcUaServer(Section):
    """A read-only OPC UA server. Off loopback it needs a certificate, and those of its clients."""

    listen: str
    """`opc.tcp://HOST:PORT`."""
    certificate: File | None = None
    """The server's certificate, PEM or DER. With it, only secure connections are taken."""
    key: File | None = None
    key_password: Secret | None = None
    clients: tuple[File, ...] = ()
    """The certificates of the clients that may connect."""
    security: Literal["sign", "sign-and-encrypt"] = "sign-and-encrypt"
    """The least that a client must use."""

    @property
    def address(self) -> tuple[str, int]:
        return _address(self.listen, {"opc.tcp": 4840}, "opc.tcp://127.0.0.1:4841")

    @model_validator(mode="after")
    def _secured(self) -> Self:
        if not is_loopback(host := self.address[0]) and not self.certificate:
            message = f"{host} is not a loopback address, so it needs security; add certificate, key and clients"
            raise PlantKeyError(("listen",), message)
        given = {key for key in self.model_fields_set - {"listen"} if getattr(self, key)}
        for missing in sorted({"certificate", "key", "clients"} - given if given else ()):
            raise PlantKeyError((min(given),), f"security needs certificate, key and clients; add {missing!r}")
        return self


class ModbusServer(Section):
    """A read-only Modbus TCP server. Off loopback it needs a list of its clients."""

    listen: str
    """`HOST:PORT`."""
    clients: tuple[IPvAnyNetwork, ...] = ()
    """The addresses, or networks such as `10.1.2.0/28`, that may connect."""
    map: File = Field(Path("modbus-map.csv"), validate_default=True)
    """The file that fixes each value's register. It is made and added to, and no register in it ever moves."""
    fields: tuple[str, ...] | None = None
    """The result fields that get registers. Default: the main ones."""
    word_order: Literal["high-first", "low-first"] = "high-first"
    """Of the two registers of a 32-bit value."""

    @property
    def address(self) -> tuple[str, int]:
        return _address(f"//{self.listen}", {"": 502}, "127.0.0.1:5020")

    @field_validator("fields")
    @classmethod
    def _fit_a_register(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name in names or ():
            if name not in FIELDS:
                raise ValueError(f"{name!r} is not a result field; {nearest(name, FIELDS)}")
            if FIELDS[name].kind == "text" and not FIELDS[name].words:
                raise ValueError(f"{name!r} is free text, which a register cannot hold; remove it")
        return names

    @model_validator(mode="after")
    def _restricted(self) -> Self:
        if not is_loopback(host := self.address[0]) and not self.clients:
            message = f"{host} is not a loopback address, and Modbus has no passwords; list who may read under clients"
            raise PlantKeyError(("listen",), message)
        return self


class MqttBroker(Section):
    """A broker that is sent results and alarm states, retained."""

    url: str
    """`mqtt://HOST:PORT` or `mqtts://HOST:PORT`."""
    prefix: str = "hazardline"
    """The start of every topic. Each plant needs its own."""
    client_id: str | None = None
    """Default: `hazardline-publish-` and the prefix."""
    username: str | None = None
    password: Secret | None = None
    ca: File | None = None
    """The authorities to trust. Default: the system's."""
    certificate: File | None = None
    """This client's certificate."""
    key: File | None = None
    key_password: Secret | None = None

    @property
    def address(self) -> tuple[str, int]:
        return _address(self.url, {"mqtt": 1883, "mqtts": 8883}, "mqtt://127.0.0.1:1883")

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @field_validator("prefix")
    @classmethod
    def _one_topic(cls, prefix: str) -> str:
        if not all(prefix.split("/")) or {"+", "#"} & {*prefix} or prefix[0] == "$" or not prefix.isprintable():
            raise ValueError(f"{prefix!r} cannot start a topic; write it like site/hazardline, with no +, # or $")
        return prefix

    @model_validator(mode="after")
    def _complete(self) -> Self:
        host = self.address[0]
        for key in ("ca", "certificate"):
            if getattr(self, key) and not self.tls:
                raise PlantKeyError((key,), f"{key!r} needs TLS; write the url as mqtts://{host}")
        for key, other in (("password", "username"), ("certificate", "key"), ("key", "certificate")):
            if getattr(self, key) and not getattr(self, other):
                raise PlantKeyError((key,), f"{key!r} needs {other!r}; add it")
        return self


Target = OpcUaServer | ModbusServer | MqttBroker


class Publish(Section):
    """Trips, alarms, results and a watchdog for a DCS or PLC."""

    opcua: OpcUaServer | None = None
    modbus: ModbusServer | None = None
    mqtt: MqttBroker | None = None
    max_lag: Period = Field(5.0, ge=1.0)
    """When the monitors are further behind than this, the watchdog stops and values are marked bad."""
    alarm_after: Period = 10.0
    """An output that has been down for this long raises the alarm `publish-NAME`."""

    @property
    def targets(self) -> dict[str, Target]:
        return {name: target for name in ("opcua", "modbus", "mqtt") if (target := getattr(self, name))}

    def check(self, assets: Mapping[str, object]) -> None:
        """Raise `PlantKeyError` if one asset's name is the id of a value of another."""
        for name in assets if self.opcua or self.modbus else ():
            for dot in (place for place, character in enumerate(name) if character == "."):
                other, part = name[:dot], name[dot + 1 :].partition(".")[0]
                if other == "hazardline" or (other in assets and part in (*FIELDS, "alarms", "tripped")):
                    message = f"when published, {name!r} could be taken for a value of {other!r}; rename it"
                    raise PlantKeyError(("assets", name), message)
