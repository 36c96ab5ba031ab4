"""Risk in the stream."""

from .assessment import Assessment
from .part import RiskPart
from .state import RiskState

__all__ = ["Assessment", "RiskPart", "RiskState"]
