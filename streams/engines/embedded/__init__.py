"""The embedded engine: one process, with its input log, state and history in one SQLite file."""

from .service import Embedded

__all__ = ["Embedded"]
