from nadc_core.simulation import *
