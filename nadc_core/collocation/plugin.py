"""Registers collocation."""
