from nadc_core.plots import *
