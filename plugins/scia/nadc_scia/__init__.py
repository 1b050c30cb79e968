"""Envisat SCIAMACHY products."""
