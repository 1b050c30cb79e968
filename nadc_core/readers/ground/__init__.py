"""The files of ground networks: WOUDC extended CSV, and Pandonia level 2 text."""
