"""The service, forked from a process that has done its imports. It starts at once, so a kill can hit its recovery."""

import multiprocessing
import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

import hazardline.streams.cli.serving  # noqa: F401
from hazardline.streams.cli import main
from hazardline.streams.engines.embedded.durable import DurableFleet

from .stream import known_stream

known_stream(0, 1, 1)  # the units and the plant file's checks are built at first use
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload([__name__])


class Forked:
    """The part of `subprocess.Popen` that the campaign uses. `without_log` switches a safeguard off."""

    def __init__(self, arguments: list[str], *, without_log: bool = False) -> None:
        self._output, writer = _forks.Pipe(duplex=False)
        self._process = _forks.Process(target=_hazardline, args=(arguments, writer, without_log))
        self._process.start()
        self.pid = self._process.pid
        writer.close()

    def poll(self) -> int | None:
        return self._process.exitcode

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def communicate(self, timeout: float | None = None) -> tuple[str, str]:
        """Wait for its end. Both of its streams come as the second text."""
        self._process.join(timeout)
        if self.poll() is None:
            raise TimeoutError("the service did not end")
        with open(self._output.fileno(), closefd=False) as output:
            return "", output.read()


def _hazardline(arguments: list[str], output: Connection, without_log: bool) -> None:
    for stream in (1, 2):
        os.dup2(output.fileno(), stream)
    if without_log:  # after a crash, start from the checkpoints alone
        DurableFleet.recover = lambda self: iter(())
    sys.argv = ["hazardline", *arguments]
    main()
