"""`nadc compare`: the differences between collocated measurements, and their statistics."""
