"""The stream processor. Internal: programs use the commands, messages and routes."""
