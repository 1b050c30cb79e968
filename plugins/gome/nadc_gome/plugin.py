"""Registers what the GOME plugin offers."""
