"""The plant file's `kafka` section."""

from .section import Section


class Kafka(Section):
    """Settings."""
