from nadc_core.tables import *
