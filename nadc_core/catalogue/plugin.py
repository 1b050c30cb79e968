"""Registers the catalogue."""
