"""An asset's `exchanger` section, and its fields of a result."""

from .fields import FIELDS
from .section import INPUTS, Exchanger
from .side import FlowKind, Side, flow_unit

__all__ = ["FIELDS", "INPUTS", "Exchanger", "FlowKind", "Side", "flow_unit"]
