"""`nadc spectra`: a window of the spectra of any instrument, as one table.

A plugin describes the pieces of a product's spectra (readouts.py). Read-outs of the same time make one spectrum
(matching.py). Those that are selected (rows.py) get their values (assembling.py, sun.py, physics.py), and `merging`
joins what the products give (extraction.py).

The package is not called `spectra`, since importing it would then hide the function `nadc_core.spectra`.
"""
