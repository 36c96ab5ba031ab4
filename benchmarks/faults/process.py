"""`hazardline run` as a child process that can be killed, frozen and starved of disk."""

import json
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any, Self

_DEADLINE_S = 120.0


def until(condition: Callable[[], Any], what: str) -> Any:
    """Poll until `condition` gives something true, and return that."""
    deadline = time.monotonic() + _DEADLINE_S
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)
    return value


def spawn(arguments: list[str]) -> subprocess.Popen[str]:
    """Its log goes to a pipe, which a limit on file size does not touch."""
    command = [sys.executable, "-m", "hazardline.streams", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


class Running:
    """The service on `folder`/plant.yaml and `folder`/data. It keeps its port over restarts."""

    def __init__(self, folder: Path, launcher: Callable[[list[str]], Any] = spawn) -> None:
        with socket.socket() as listener:
            listener.bind(("127.0.0.1", 0))
            self.port = listener.getsockname()[1]
        self.plant, self.data, self._launcher = folder / "plant.yaml", folder / "data", launcher

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def launch(self, port: int = 0) -> Any:
        return self._launcher(["run", str(self.plant), "--data", str(self.data), "--listen", f"127.0.0.1:{port}"])

    def start(self) -> None:
        """Returns once it is ready."""
        self.process = self.launch(self.port)
        until(lambda: self.process.poll() is not None or self.request("/readyz")[0] == 200, "the service to be ready")
        if self.process.poll() is not None:
            raise RuntimeError(f"the service did not start: {self.process.communicate()[1]}")

    def kill(self) -> None:
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGKILL)
            self.process.communicate()

    def stop(self) -> tuple[int, str, str]:
        """SIGTERM. Returns the exit code, the output and the log."""
        self.process.send_signal(signal.SIGTERM)
        output, log = self.process.communicate(timeout=_DEADLINE_S)
        return self.process.poll(), output, log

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
