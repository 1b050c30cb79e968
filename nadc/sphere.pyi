from nadc_core.sphere import *
