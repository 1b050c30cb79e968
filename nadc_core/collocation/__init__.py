"""Pairs the measurements of two products."""
