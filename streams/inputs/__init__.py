"""What comes in: messages, files, live sources and the simulator."""
