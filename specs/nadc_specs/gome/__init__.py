"""The layouts of the binary level 1 and level 2 products of GOME on ERS-2."""
