"""Level 0: SCI_NL__0P."""
