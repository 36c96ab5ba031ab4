"""What goes out: metrics, deliveries and reports."""
