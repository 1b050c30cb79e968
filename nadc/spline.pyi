from nadc_core.spline import *
