"""Alarms and the heartbeat, sent to other systems."""

from .dispatch import deliver, link_to
from .link import DeliveryError
from .webhook import new_secret

__all__ = ["DeliveryError", "deliver", "link_to", "new_secret"]
