"""The records of GOME-2 level 1B and of IASI levels 1C and 2. The fields have the names of CODA's definitions."""
