from nadc_core.legacy import *
