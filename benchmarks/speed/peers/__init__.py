"""What a team might run instead of Hazardline."""
