"""Metop GOME-2 and IASI products."""
