"""Times whole nadc processes beside their peers."""
