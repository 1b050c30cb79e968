"""The one way from a file to its output."""
