"""The plant file's `deliveries` section."""

from .section import Section


class Deliveries(Section):
    """Settings."""
