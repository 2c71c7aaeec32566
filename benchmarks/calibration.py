"""Every error rate that the manual promises, measured. docs/calibration.md has the outcome.

Name sections on the command line to run only those. The real trains are found through
NEO_LV_TEST_DATA; without it their rows are left out.
"""

import sys
import warnings

import numpy as np
from calibrations import groups, in_time, measures, responses, states, studies, typing
from common import print_table

import neo_lv

MODULES = (studies, states, measures, in_time, responses, typing, groups)
SECTIONS = {module.__name__.rpartition(".")[2]: module for module in MODULES}

if __name__ == "__main__":
    warnings.simplefilter("ignore", neo_lv.NeoLVWarning)
    for name in sys.argv[1:] or SECTIONS:
        for title, headings, rows in SECTIONS[name].TABLES:
            print_table(title, headings, rows(np.random.default_rng(0)))
