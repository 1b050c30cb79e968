"""Selection by time, by region and by name."""
