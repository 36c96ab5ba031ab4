"""OpenID Connect's authorization code flow, with PKCE.

The page keeps a random verifier while the operator is at the provider. The state and the nonce are derived from it, so
only the tab that began a sign-in can finish it, and the service keeps nothing for a sign-in that is never finished.
"""

import hmac
import secrets
import ssl
from base64 import b64encode
from time import monotonic
from typing import Any
from urllib.parse import quote

import aiohttp
import msgspec
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry
from msgspec import Struct

from hazardline.models.errors import InputError

from ..plant.access import OpenId
from ..plant.addresses import is_private_channel
from .errors import RequestError

_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]  # with public keys only
_TIMEOUT_S, _REMEMBERED_S, _CLOCK_SKEW_S = 10.0, 5.0, 120
_MOST_BYTES = 2**20


class _Metadata(Struct):
    issuer: str
    authorization_endpoint: str
    token_endpoint: str
    jwks_uri: str
    userinfo_endpoint: str | None = None
    scopes_supported: list[str] = []
    token_endpoint_auth_methods_supported: tuple[str, ...] = ("client_secret_basic",)


class Provider:
    """Making one raises `InputError` for a secret or a file that cannot be used. It asks the provider nothing."""

    def __init__(self, settings: OpenId) -> None:
        self._settings, self._key = settings, secrets.token_bytes(32)
        self._secret = settings.client_secret.reveal() if settings.client_secret else None
        self._known: tuple[float, _Metadata] | None = None
        try:
            self._trust = ssl.create_default_context(cafile=settings.ca)
        except OSError as error:
            raise InputError(f"access.oidc: {settings.ca}: {error.strerror}; give a file of PEM certificates") from None

    async def begin(self, page: str) -> tuple[str, str]:
        """Where to send the browser, and the verifier that it must bring back."""
        metadata, verifier = await self._metadata(), secrets.token_urlsafe(48)
        offered = ["groups"] if "groups" in metadata.scopes_supported else []
        url = prepare_grant_uri(
            metadata.authorization_endpoint,
            self._settings.client_id,
            "code",
            page,
            list(dict.fromkeys(["openid", *(self._settings.scopes or ["profile", "email", *offered])])),
            self._derived("state", verifier),
            nonce=self._derived("nonce", verifier),
            code_challenge=create_s256_code_challenge(verifier),
            code_challenge_method="S256",
            prompt="login" if self._settings.always_ask else None,
        )
        return url, verifier

    async def finish(self, page: str, verifier: str, state: str, code: str) -> tuple[str, list[str]]:
        """The operator's name and groups."""
        if not hmac.compare_digest(state.encode(), self._derived("state", verifier).encode()):
            raise RequestError(400, "this sign-in was not begun in this tab, or the service has restarted; try again")
        settings, metadata = self._settings, await self._metadata()
        form = {"grant_type": "authorization_code", "code": code, "redirect_uri": page, "code_verifier": verifier}
        headers = {}
        if self._secret and "client_secret_basic" in metadata.token_endpoint_auth_methods_supported:
            login = ":".join(quote(part, safe="") for part in (settings.client_id, self._secret))
            headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
        else:
            form |= {"client_id": settings.client_id} | ({"client_secret": self._secret} if self._secret else {})
        tokens = await self._ask(metadata.token_endpoint, headers, form)
        claims = self._verified(tokens, await self._ask(metadata.jwks_uri), self._derived("nonce", verifier))
        wanted = (settings.groups_claim, settings.name_claim or "preferred_username")
        if metadata.userinfo_endpoint and any(_claim(claims, name) is None for name in wanted):
            bearer = {"Authorization": f"Bearer {tokens.get('access_token')}"}
            more = await self._ask(metadata.userinfo_endpoint, bearer)
            claims = more | claims if more.get("sub") == claims["sub"] else claims
        sources = (settings.name_claim,) if settings.name_claim else ("preferred_username", "email", "sub")
        name = next((found for source in sources if isinstance(found := _claim(claims, source), str) and found), "")
        if not (name.strip() and name.isprintable()):
            raise RequestError(403, f"the provider gave no name in {sources[0]!r}; check access.oidc.name_claim")
        groups = _claim(claims, settings.groups_claim)
        return name[:100], [
            each for each in (groups if isinstance(groups, list) else [groups]) if isinstance(each, str)
        ]

    def _verified(self, tokens: dict[str, Any], keys: Any, nonce: str) -> dict[str, Any]:
        """The ID token's claims, checked as OpenID Connect Core 3.1.3.7 asks."""
        client = self._settings.client_id
        expected = {
            "iss": {"essential": True, "value": self._settings.issuer},
            "aud": {"essential": True, "value": client},
        }
        about = {"nonce": nonce, "client_id": client, "access_token": tokens.get("access_token")}
        try:
            registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
            token = jwt.decode(tokens["id_token"], KeySet.import_key_set(keys), registry=registry)
            CodeIDToken(token.claims, token.header, expected, about).validate(leeway=_CLOCK_SKEW_S)
        except (JoseError, LookupError, ValueError, TypeError) as error:
            reason = f"the provider's ID token is not valid ({error!s:.200}); check access.oidc, and both clocks"
            raise RequestError(403, reason) from None
        return token.claims

    def _derived(self, purpose: str, verifier: str) -> str:
        return hmac.new(self._key, f"{purpose} {verifier}".encode(), "sha256").hexdigest()

    async def _metadata(self) -> _Metadata:
        """Remembered only briefly, so that nobody is sent to a provider that is down."""
        if self._known and monotonic() - self._known[0] < _REMEMBERED_S:
            return self._known[1]
        issuer = self._settings.issuer
        try:
            metadata = msgspec.convert(
                await self._ask(f"{issuer.rstrip('/')}/.well-known/openid-configuration"), _Metadata
            )
        except msgspec.ValidationError as error:
            raise _unavailable(f"its configuration is incomplete: {error}") from None
        if metadata.issuer != issuer:
            raise _unavailable(f"it calls itself {metadata.issuer!r:.200}, and access.oidc.issuer must say the same")
        for url in (
            metadata.authorization_endpoint,
            metadata.token_endpoint,
            metadata.jwks_uri,
            metadata.userinfo_endpoint,
        ):
            if url and not is_private_channel(url):
                raise _unavailable(f"{url!r:.200} is not https")
        self._known = monotonic(), metadata
        return metadata

    async def _ask(
        self, url: str, headers: dict[str, str] | None = None, form: dict[str, str] | None = None
    ) -> dict[str, Any]:
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S)) as session,
                session.request(
                    "POST" if form else "GET", url, data=form, headers=headers, allow_redirects=False, ssl=self._trust
                ) as response,
            ):
                body = b""
                while len(body) <= _MOST_BYTES and (more := await response.content.readany()):
                    body += more
            answer = msgspec.json.decode(body, type=dict[str, Any])
        except (aiohttp.ClientError, OSError, TimeoutError) as error:
            raise _unavailable(f"{url} cannot be reached: {error or 'no answer'}") from None
        except (ValueError, RecursionError):
            raise _unavailable(f"{url} did not answer with JSON") from None
        if form and response.status in (400, 401):
            reason = f"{answer.get('error')!s:.100}: {answer.get('error_description')!s:.200}"
            raise RequestError(403, f"the provider refused the sign-in ({reason}); try again, or check access.oidc")
        if response.status != 200:
            raise _unavailable(f"{url} answered {response.status}")
        return answer


def _claim(claims: Any, name: str) -> Any:
    """By its name, or by a path such as `realm_access.roles`."""
    if name in claims:
        return claims[name]
    for key in name.split("."):
        claims = claims.get(key) if isinstance(claims, dict) else None
    return claims


def _unavailable(reason: str) -> RequestError:
    return RequestError(502, f"the sign-in provider cannot be used: {reason}; sign in with a token until it is back")
