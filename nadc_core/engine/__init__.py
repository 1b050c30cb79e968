"""Holds no code. `nadc_core.aliases` forwards the modules that were released under this path."""
