from nadc_core.aliases import *
