from nadc_core.legacy.layout import *
