"""`hazardline run` as a child process that can be killed, frozen and starved of disk."""

import json
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any, Self

HAZARDLINE = ("-m", "hazardline.streams")
_DEADLINE_S = 120.0


def until(condition: Callable[[], Any], what: str) -> Any:
    """Poll until `condition` gives something true, and return that."""
    deadline = time.monotonic() + _DEADLINE_S
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)
    return value


class Running:
    """The service on `folder`/plant.yaml and `folder`/data. It keeps its port over restarts."""

    def __init__(self, folder: Path, program: tuple[str, ...] = HAZARDLINE) -> None:
        with socket.socket() as listener:
            listener.bind(("127.0.0.1", 0))
            self.port = listener.getsockname()[1]
        self.data = folder / "data"
        self.command = [sys.executable, *program, "run", str(folder / "plant.yaml"), "--data", str(self.data)]

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        """Returns once it is ready. Its log goes to a pipe, which a limit on file size does not touch."""
        command = [*self.command, "--listen", f"127.0.0.1:{self.port}"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        until(lambda: self.process.poll() is not None or self.request("/readyz")[0] == 200, "the service to be ready")
        if self.process.poll() is not None:
            raise RuntimeError(f"the service did not start: {self.process.communicate()[1]}")

    def kill(self) -> None:
        if self.process.returncode is None:
            self.process.kill()
            self.process.communicate()

    def stop(self) -> tuple[int, str, str]:
        """SIGTERM. Returns the exit code, the output and the log."""
        self.process.terminate()
        output, log = self.process.communicate(timeout=_DEADLINE_S)
        return self.process.returncode, output, log

    def request(self, path: str, body: bytes | None = None) -> tuple[int, bytes]:
        """GET, or POST `body`. The status is 0 if no answer came."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=_DEADLINE_S)
        try:
            connection.request("GET" if body is None else "POST", path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            return response.status, response.read()
        except (OSError, HTTPException):
            return 0, b""
        finally:
            connection.close()

    def send(self, message: bytes) -> bool:
        """Whether it was acknowledged."""
        return self.request("/api/v1/readings", message)[0] // 100 == 2

    def latest(self, asset: str) -> dict[str, Any]:
        status, body = self.request(f"/api/v1/assets/{asset}")
        return json.loads(body) if status == 200 else {}
