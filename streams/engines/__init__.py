"""Three ways to run the one monitor: replay, embedded and Kafka."""
