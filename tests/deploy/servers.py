"""Real programs on loopback, and a way to wait for them."""

import asyncio
import inspect
import signal
import subprocess
import sys
import time
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path

import aiohttp

from tests.programs import free_port, require

ROOT = Path(__file__).parents[2]
HAZARDLINE = (sys.executable, "-m", "hazardline.streams")


async def until(condition, seconds=90):
    """Poll until `condition` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while True:
        with suppress(aiohttp.ClientError):
            found = condition()
            if found := await found if inspect.isawaitable(found) else found:
                return found
        assert time.monotonic() < deadline, "the wait ran out"
        await asyncio.sleep(0.05)


async def get(url, headers=None, **query):
    async with aiohttp.request("GET", url, params=query, headers=headers, raise_for_status=True) as answer:
        return await (answer.json() if answer.content_type == "application/json" else answer.text())


async def query(prometheus, expression):
    return (await get(f"{prometheus}/api/v1/query", query=expression))["data"]["result"]


@contextmanager
def process(*command, **options):
    """Runs while entered. Its standard error is the test's, and so shows when the test fails."""
    with subprocess.Popen([str(word) for word in command], text=True, **options) as running:
        try:
            yield running
        finally:
            running.send_signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                running.wait(30)
            running.kill()


@asynccontextmanager
async def alertmanager(config, folder, port=None):
    """Yields its address. It has no cluster port."""
    address = f"127.0.0.1:{port or free_port()}"
    flags = (f"--config.file={config}", f"--storage.path={folder}", f"--web.listen-address={address}")
    with process(require("prometheus-alertmanager", "alertmanager"), *flags, "--cluster.listen-address="):
        await until(lambda: get(f"http://{address}/-/ready"))
        yield f"http://{address}"


@asynccontextmanager
async def prometheus(config, folder):
    """Yields its address."""
    address = f"127.0.0.1:{free_port()}"
    flags = (f"--config.file={config}", f"--storage.tsdb.path={folder}", f"--web.listen-address={address}")
    with process(require("prometheus"), *flags, "--log.level=warn"):
        await until(lambda: get(f"http://{address}/-/ready"))
        yield f"http://{address}"
