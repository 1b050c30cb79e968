"""The measurements of one or many products as rows of a table."""
