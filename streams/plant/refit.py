"""The plant file's `refit` section, and the results of a forecast."""

from .section import ResultField, Section


class Refit(Section):
    """Settings."""


FIELDS: tuple[ResultField, ...] = ()
