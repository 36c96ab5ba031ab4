"""The plant file's `access` section."""

from .section import Section


class Access(Section):
    """Settings."""
