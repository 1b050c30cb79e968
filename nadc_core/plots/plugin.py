"""Registers the pictures."""
