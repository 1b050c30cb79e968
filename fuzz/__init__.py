"""Damages our simulated products, for the tests and for atheris."""
