"""Levels 1b and 1c: SCI_NL__1P and SCI_NLC_1P."""
