"""The steps that turn SCIAMACHY's binary units (BU) into radiances and reflectances.

The formulas are those of the program scia_nl1 of nadc_tools 2.0.2. Its manual, "NL-SCIA-DC Data Extractors" (2012),
describes most of them in appendix C; where the two differ, nadc follows the program. ESA's algorithm document (ATBD)
was not at hand. In the formulas of this package:

    S    is the signal, and V its variance, which starts at 0
    pet  is the pixel exposure time, and f the number of exposures that a read-out sums (co-adds)
    t    is the time for which a read-out collects light: see `frame.exposures_s`

A name such as `ppg_error` is a field of the product. "Akima's spline" is that of Akima (1970).
"""
