"""The batch refit and the model registry."""

from .following import follow

__all__ = ["follow"]
