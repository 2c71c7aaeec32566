"""Every error rate that the manual promises, measured. docs/misleading.md has the outcome.

Name sections on the command line to run only those. The real trains are found through
NEO_LV_TEST_DATA; without it their rows are left out.
"""

import sys
import warnings

import numpy as np
from calibrations import groups, in_time, measures, responses, typing
from common import print_table

import neo_lv

SECTIONS = {
    m.__name__.rpartition(".")[2]: m for m in (measures, in_time, responses, typing, groups)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", neo_lv.NeoLVWarning)
    for name in sys.argv[1:] or SECTIONS:
        for title, headings, rows in SECTIONS[name].TABLES:
            print_table(title, headings, rows(np.random.default_rng(0)))
