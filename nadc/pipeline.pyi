from nadc_core.pipeline import *
