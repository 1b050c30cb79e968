"""Aura OMI products."""
