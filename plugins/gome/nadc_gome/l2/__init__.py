"""Level 2: columns of trace gases, and clouds."""
