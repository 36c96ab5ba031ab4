"""Outside programs that some tests run."""

import os
import shutil
import socket

import pytest


def unavailable(reason):
    """Skip the test and say why; in CI, where everything must run, fail it."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def require(*names):
    """The path of the first of these programs that is installed."""
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    return next(filter(None, (shutil.which(name, path=path) for name in names)), None) or unavailable(
        f"{names[0]} is not installed"
    )


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]
