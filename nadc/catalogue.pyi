from nadc_core.catalogue import *
