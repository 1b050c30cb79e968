"""ERS-2 GOME products."""
