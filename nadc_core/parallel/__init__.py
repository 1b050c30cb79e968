"""Computes blocks on threads or processes, and shares work between blocks."""
