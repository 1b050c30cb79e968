from nadc_core.plugin import *
