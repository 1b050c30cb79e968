"""Level 2: SCI_OL__2P, SCI_NL__2P and SCI_RV__2P."""
