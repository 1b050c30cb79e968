from nadc_core.process import *
