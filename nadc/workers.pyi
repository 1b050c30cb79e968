from nadc_core.workers import *
