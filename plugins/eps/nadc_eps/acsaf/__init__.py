"""The HDF5 products of the AC SAF, and those of GOME that share their layout."""
