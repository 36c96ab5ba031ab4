"""Life models: `accuracy` on public run-to-failure data, and `speed` against SurPyval."""
