"""The original commands gome_lv1 and gome_lv2, and the layouts of their files.

"The original" is SRON's nadc_tools 2.0.2. The names and labels in its files are kept, with their misspellings. For each
level, `*_columns` gathers the values, `*_hdf5` describes the HDF5 file, and `*_text` the ASCII dump.
"""
