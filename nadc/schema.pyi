from nadc_core.schema import *
