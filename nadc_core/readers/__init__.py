"""The readers that belong to no instrument."""
