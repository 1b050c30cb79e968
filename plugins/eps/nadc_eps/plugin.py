"""Registers what the EPS plugin offers."""
