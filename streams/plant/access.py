"""The plant file's `access` section: who may use the routes, and how they are reached."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import ConfigDict, Field, field_validator, model_validator

from .addresses import is_private_channel
from .secrets import Secret
from .section import File, PlantKeyError, Section
from .units import Period

Role: TypeAlias = Literal["view", "ingest", "operate"]


class Token(Section):
    """One person's or system's key."""

    secret: Secret
    """At least 16 characters."""
    roles: tuple[Role, ...] = Field(min_length=1)
    """`view` reads; `ingest` sends readings and maintenance events; `operate` reads, acts, and enters any event."""


class Tls(Section):
    """PEM files, relative to the plant file."""

    certificate: File
    """With its chain."""
    key: File
    key_password: Secret | None = None


class OpenId(Section):
    """An OpenID Connect provider, through which operators sign in as themselves."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    issuer: str
    """Exactly as the provider gives it."""
    client_id: str = Field(min_length=1)
    client_secret: Secret | None = None
    """Leave it out for a public client."""
    groups: dict[str, Annotated[tuple[Role, ...], Field(min_length=1)]] = Field(min_length=1)
    """The roles of each of the provider's groups. Someone in none of them cannot sign in."""
    groups_claim: str = "groups"
    """The claim that lists them, or a path such as `realm_access.roles`."""
    name_claim: str | None = None
    """The claim under which actions are recorded. Default: `preferred_username`, else `email`, else `sub`."""
    scopes: tuple[str, ...] | None = None
    """Beside `openid`. Default: `profile`, `email`, and `groups` if the provider offers it."""
    session: Period = 43200.0
    """How long a sign-in lasts."""
    always_ask: bool = True
    """Have the provider ask who is there, so that at a shared desk nobody is signed in as the last shift."""
    label: str = "your account"
    """The page's button says "Sign in with" this."""
    ca: File | None = None
    """PEM certificates to trust instead of the system's."""

    @field_validator("issuer")
    @classmethod
    def _secure(cls, url: str) -> str:
        if "@" in url or not is_private_channel(url):
            raise ValueError("this is not an issuer; write it like https://login.example.com/realms/plant")
        return url


class Access(Section):
    """Without tokens or `oidc` the service listens on loopback only, and whoever reaches it has every role."""

    tokens: dict[str, Token] = {}
    """By the name under which the holder's actions are recorded."""
    oidc: OpenId | None = None
    tls: Tls | None = None
    """Serve HTTPS."""
    hosts: tuple[Annotated[str, Field(pattern=r"^([\w.-]+|[0-9a-fA-F:]+)$")], ...] = ()
    """The names, without ports, by which the service is reached. Needed behind a proxy on the same machine."""

    @model_validator(mode="after")
    def _proxy_needs_tokens(self) -> Self:
        if self.hosts and not (self.tokens or self.oidc):
            raise PlantKeyError(("hosts",), "anyone who reached these names could act on alarms; add tokens")
        return self
