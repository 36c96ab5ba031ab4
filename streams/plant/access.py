"""The plant file's `access` section: who may use the routes, and how they are reached."""

from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import Field, ValidationInfo, field_validator

from .secrets import Secret
from .section import Section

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
