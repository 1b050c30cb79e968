"""Simulated products of every level, for `nadc sample`."""
