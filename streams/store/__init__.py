"""The SQLite file behind a service."""

from .store import Store

__all__ = ["Store"]
