"""The inspection plan, and the value of monitoring."""
