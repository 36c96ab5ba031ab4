"""Who is asking, and whether a browser has been tricked into asking."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from hashlib import sha256
from typing import TYPE_CHECKING, get_args
from urllib.parse import unquote

from aiohttp import web

from hazardline.models.errors import InputError

from ..plant.access import Access, Role
from ..plant.addresses import is_loopback
from ..store import Store
from .errors import RequestError
from .sessions import Sessions

if TYPE_CHECKING:
    from .openid import Provider

SHORTEST_TOKEN = 16
TOKEN_PROTOCOL = "token."  # a browser's WebSocket cannot set headers, so it offers its token as a subprotocol


@dataclass(frozen=True)
class Caller:
    name: str | None  # of the token, or of the operator who signed in
    roles: frozenset[Role]
    is_signed_in: Callable[[], bool] = lambda: True  # still
    is_person: bool = False

    def signature(self, claimed: str | None) -> str:
        """Who is recorded as acting. A name that the request gives can add to the token's, but not replace it."""
        if self.name is None:
            return claimed or "local"
        return f"{self.name} ({claimed})" if claimed and claimed != self.name else self.name


ANYONE = Caller(None, frozenset(get_args(Role)))


def _with_implied(roles: Iterable[Role]) -> frozenset[Role]:
    given = frozenset(roles)
    return given | {"view"} if "operate" in given else given


def roles_of(access: Access, groups: Iterable[str]) -> frozenset[Role]:
    """Of someone in these groups of the provider."""
    known = access.oidc.groups if access.oidc else {}
    return _with_implied(role for group in groups for role in known.get(group, ()))


class Guard:
    """The checks for a service that listens on `host`. Raises `InputError` if it must not."""

    def __init__(self, access: Access, host: str) -> None:
        if not (access.tokens or access.oidc) and not is_loopback(host):
            raise InputError(
                f"{host!r} is not a loopback address, and without tokens anyone who reached it could act on alarms; "
                "listen on 127.0.0.1, or add access.tokens to the plant file"
            )
        self.access = access
        self.sessions: Sessions | None = None
        self.provider: Provider | None = None
        if access.oidc:
            from . import openid

            self.provider = openid.Provider(access.oidc)
        self._hosts = {name.lower() for name in access.hosts}
        self._any_host = not is_loopback(host) and not access.hosts
        self._callers: dict[bytes, Caller] = {}  # by digest, so that the time of a look-up says nothing of a token
        for name, token in access.tokens.items():
            secret = token.secret.reveal()
            if len(secret) < SHORTEST_TOKEN or not (secret.isascii() and secret.isprintable()):
                raise InputError(
                    f"access.tokens.{name}: a secret needs at least {SHORTEST_TOKEN} printable ASCII characters; "
                    "make one with `openssl rand -hex 24`"
                )
            if twin := self._callers.get(_digest(secret)):
                raise InputError(f"access.tokens.{name} has the same secret as {twin.name}; give each its own")
            self._callers[_digest(secret)] = Caller(name, _with_implied(token.roles))

    def keep_sessions_in(self, store: Store) -> None:
        self.sessions = Sessions(self.access.oidc, store) if self.access.oidc else None

    def check_host(self, request: web.Request) -> None:
        """A page elsewhere can point its own name at this address, and would then count as the same site."""
        header = request.headers.get("Host", "").lower()
        name = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
        if not (self._any_host or is_loopback(name) or name in self._hosts):
            mend = "use localhost, or list the name under access.hosts in the plant file"
            raise RequestError(403, f"this service does not answer to the name {name!r:.100}; {mend}")

    def check_site(self, request: web.Request) -> None:
        """Browsers say where a request comes from. Other programs send neither header."""
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site", "none")
        foreign = origin is not None and origin.partition("://")[2].lower() != request.headers.get("Host", "").lower()
        if foreign or site not in ("same-origin", "none"):
            raise RequestError(403, "another site's page cannot use this service; a proxy must pass on the Host header")

    def admit(self, request: web.Request, roles: tuple[Role, ...]) -> Caller:
        """The caller, who has one of `roles`."""
        if not (self._callers or self.provider):
            return ANYONE
        token = token_of(request)
        caller = self._callers.get(_digest(token)) or self._signed_in(token)
        if caller is None:
            reason = "the token is missing or unknown; send the header 'Authorization: Bearer TOKEN'"
            reason += ", or sign in again if the session has ended" if self.provider else ""
            raise RequestError(401, reason, {"WWW-Authenticate": 'Bearer realm="hazardline"'})
        if caller.roles.isdisjoint(roles):
            raise RequestError(403, f"this needs the role {' or '.join(roles)}, which the token {caller.name!r} lacks")
        return caller

    def _signed_in(self, token: str) -> Caller | None:
        if not ((sessions := self.sessions) and (session := sessions.find(token))):
            return None
        return Caller(
            session.name, roles_of(self.access, session.groups), lambda: sessions.find(token) is not None, True
        )


def token_of(request: web.Request) -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip()
    offered = (name.strip() for name in request.headers.get("Sec-WebSocket-Protocol", "").split(","))
    return next((unquote(name.removeprefix(TOKEN_PROTOCOL)) for name in offered if name.startswith(TOKEN_PROTOCOL)), "")


def _digest(token: str) -> bytes:
    return sha256(token.encode(errors="replace")).digest()
