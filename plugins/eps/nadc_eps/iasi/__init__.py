"""IASI level 1C."""
