"""The fault campaign on a real Kafka broker."""
