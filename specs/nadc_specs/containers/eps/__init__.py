"""The container of EPS native products."""
