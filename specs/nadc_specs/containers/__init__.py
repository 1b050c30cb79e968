"""The containers that several instruments share: their headers, and the code that finds their records."""
