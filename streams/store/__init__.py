"""The SQLite file behind a service."""

from .lock import locked
from .store import Store

__all__ = ["Store", "locked"]
