"""The pure, deterministic state machine that every engine runs: records in; results and alarm changes out."""

from .fleet import Fleet, route

__all__ = ["Fleet", "route"]
