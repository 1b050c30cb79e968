"""What level 0 adds to the plugin."""
