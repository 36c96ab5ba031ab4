"""Seeded fault campaigns: a known stream goes through an engine under faults, and must come out as in replay."""
