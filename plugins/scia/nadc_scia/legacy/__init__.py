"""The original commands for SCIAMACHY, and the layout of their files. The names in those files are the original's."""
