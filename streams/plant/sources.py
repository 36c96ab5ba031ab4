"""The plant file's `sources` section."""

from .section import Section


class Source(Section):
    """Settings."""
