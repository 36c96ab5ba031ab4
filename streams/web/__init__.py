"""The routes and the control-room page, over any engine."""

from .server import check_access, serving

__all__ = ["check_access", "serving"]
