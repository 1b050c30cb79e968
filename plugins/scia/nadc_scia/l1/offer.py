"""What level 1 adds to the plugin."""
