from nadc_core.terminal import *
