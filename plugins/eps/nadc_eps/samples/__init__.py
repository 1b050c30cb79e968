"""Simulated products, for `nadc sample` and the tests."""
