"""Sizes past which a request is refused before any work is done."""

from neo_lv._errors import InputError

MAX_UNITS = 1_000_000
MAX_CLUSTER_ID = 20_000_000
MAX_SPIKES_PER_UNIT = 100_000_000
MAX_SPIKES = 20_000_000_000
MAX_TABLE_VALUES = 100_000_000  # in one column that is read whole
MAX_CELLS = 50_000_000  # units x bins of a result
MAX_WORK_CELLS = 20_000_000  # trials x bins, or shuffles x bins, of one unit
MAX_TALLIES = 1_000_000_000  # units x blocks of trials x bins, at a few bytes each
MAX_LAG = 100  # seconds
MAX_FILES = 2_000_000
MAX_GROUPS_MAPPED = 1000
MAX_REPORT_UNITS = 20_000
MAX_UNPACKED_BYTES = 2**32  # of a text, Excel, NumPy, MATLAB or SONATA file
MAX_LISTED_SPIKES = 2_000_000_000  # where spikes of all units come mixed, and are held at once
MAX_CHUNK_BYTES = 2**31
MAX_METADATA_BYTES = 2**28


def check_size(what: str, size: float, limit: float, way_out: str) -> None:
    if not size <= limit:
        raise InputError(f"{what}: {size:,.0f} is over the limit of {limit:,}. {way_out}")
