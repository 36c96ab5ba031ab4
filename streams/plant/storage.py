"""The plant file's `storage` section."""

from .section import Section


class Storage(Section):
    """Settings."""
