"""`report.html`: what a replay found, as one page."""

from .digest import Digest
from .page import report_page

__all__ = ["Digest", "report_page"]
