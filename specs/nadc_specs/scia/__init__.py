"""Layouts of the SCIAMACHY products."""
