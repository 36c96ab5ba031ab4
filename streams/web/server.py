"""The HTTP server."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.resources import files
from pathlib import PurePath

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler

from hazardline.models.errors import InputError

from ..plant import Plant
from ..plant.access import Tls
from ..reloading import Reloader
from ..service import Service
from .access import ANYONE, Guard
from .errors import answer, as_json
from .openapi import document
from .routes import ROUTES
from .routing import Call, Route, Shared

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Server": "hazardline",
    "X-Content-Type-Options": "nosniff",
}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PROBES = ("/healthz", "/readyz")  # an orchestrator asks these by whatever address it has


def check_access(plant: Plant, host: str) -> None:
    """Raise the `InputError` that `serving` would, without listening."""
    Guard(plant.access, host)
    _tls(plant.access.tls)


@asynccontextmanager
async def serving(
    service: Service,
    host: str,
    port: int,
    reloader: Reloader | None = None,
    outputs_listen: Callable[[], bool] = lambda: True,
) -> AsyncIterator[str]:
    """Serve the routes and the page, and give the page's address. Requests in hand are answered before it ends."""
    check_access(service.plant, host)
    shared, tls = Shared(service, reloader or Reloader(service), host, outputs_listen), _tls(service.plant.access.tls)
    shared.reloader.checks.append(lambda plant: check_access(plant, host))
    runner = web.AppRunner(_application(shared), access_log=None, shutdown_timeout=10)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port, ssl_context=tls).start()
        except OSError as error:
            raise InputError(f"cannot listen on {host}:{port}: {error.strerror}; give another with --listen") from None
        yield f"http{'s' if tls else ''}://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


def _application(shared: Shared) -> web.Application:
    @web.middleware
    async def known_host(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path not in _PROBES:
            shared.guard.check_host(request)
        return await handler(request)

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    async def close_sockets(_: web.Application) -> None:
        await asyncio.gather(*(socket.close(code=WSCloseCode.GOING_AWAY, drain=False) for socket in shared.sockets))

    async def openapi(_: web.Request) -> web.Response:
        return answer(document(ROUTES))

    app = web.Application(middlewares=[as_json, known_host])
    app.on_response_prepare.append(add_headers)
    app.on_shutdown.append(close_sockets)
    for route in ROUTES:
        add = app.router.add_get if route.method == "GET" else app.router.add_post
        add(route.path.replace("}", ":[^/]+}"), _handler(route, shared))
    app.router.add_get("/api/v1/openapi.json", openapi)
    for file in (*(files(__package__) / "page").iterdir(), *(files("uplot") / "static").iterdir()):
        if content_type := _TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/page/{file.name}"
            app.router.add_get(path, _constant(file.read_bytes(), content_type))
    return app


def _handler(route: Route, shared: Shared) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        guard = shared.guard
        if route.roles or route.method == "POST":
            guard.check_site(request)
        call = Call(request, guard.admit(request, route.roles) if route.roles else ANYONE, shared)
        try:
            given = await route.endpoint(call, **await route.arguments(call))
        finally:
            shared.held_bytes -= call.held_bytes
        return given if isinstance(given, web.StreamResponse) else answer(given)

    return handle


def _constant(body: bytes, content_type: str) -> Handler:
    async def handle(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return handle


def _tls(settings: Tls | None) -> ssl.SSLContext | None:
    if not settings:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    password = settings.key_password.reveal() if settings.key_password else ""  # with None, OpenSSL would prompt
    try:
        context.load_cert_chain(settings.certificate, settings.key, password)
    except OSError as error:
        raise InputError(
            f"access.tls: cannot use {settings.certificate} with {settings.key} ({error.strerror}); "
            "give a PEM certificate and its own key, with key_password if the key is encrypted"
        ) from None
    return context
