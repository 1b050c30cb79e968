"""The records of GOME-2 level 1B and IASI level 1C."""
