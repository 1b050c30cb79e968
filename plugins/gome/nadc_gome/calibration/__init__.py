"""The calibration of level 1: its steps, and their mathematics."""
