"""The original commands for SCIAMACHY, and the layouts of their files.

"The original" is SRON's nadc_tools 2.0.2. The names and labels in its files are kept, with their misspellings. A module
named `*_tables` describes the HDF5 file, and one named `*_lines` the ASCII dump. The `*_layout` modules apply both to a
product. Modules that start with `l0` serve scia_nl0, with `nl1` scia_nl1, and with `l2` scia_nl2 and scia_ol2.
"""
