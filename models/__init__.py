"""The engineering: pure functions in SI units, usable from a notebook."""
