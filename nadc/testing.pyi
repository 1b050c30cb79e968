from nadc_core.testing import *
