"""The plant file's `access` section: who may use the routes, and how they are reached."""

from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, ValidationInfo, field_validator, model_validator

from .secrets import Secret
from .section import PlantKeyError, Section

Role: TypeAlias = Literal["view", "ingest", "operate"]


class Token(Section):
    """One person's or system's key."""

    secret: Secret
    """At least 16 characters."""
    roles: tuple[Role, ...] = Field(min_length=1)
    """`view` reads; `ingest` sends readings and events; `operate` reads, acts on alarms and enters events."""


class Tls(Section):
    """PEM files, relative to the plant file."""

    certificate: Path
    """With its chain."""
    key: Path
    key_password: Secret | None = None

    @field_validator("certificate", "key")
    @classmethod
    def _beside_the_plant_file(cls, file: Path, info: ValidationInfo) -> Path:
        return Path((info.context or {}).get("folder", ""), file)


class Access(Section):
    """Without tokens the service listens on loopback only, and whoever reaches it has every role."""

    tokens: dict[str, Token] = {}
    """By the name under which the holder's actions are recorded."""
    tls: Tls | None = None
    """Serve HTTPS."""
    hosts: tuple[Annotated[str, Field(pattern=r"^([\w.-]+|[0-9a-fA-F:]+)$")], ...] = ()
    """The names, without ports, by which the service is reached. Needed behind a proxy on the same machine."""

    @model_validator(mode="after")
    def _proxy_needs_tokens(self) -> Self:
        if self.hosts and not self.tokens:
            raise PlantKeyError(("hosts",), "anyone who reached these names could act on alarms; add tokens")
        return self
