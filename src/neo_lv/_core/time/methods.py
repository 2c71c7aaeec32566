"""The ways to measure irregularity in a bin, in the words that stored columns use."""

from neo_lv._core.papers import FUJIWARA

MEASURES_IN_TIME = ("lv", "ir", "cv2", "cv")

METHODS = {
    "EX": f"per trial from the intervals wholly inside the bin, then averaged (EX; {FUJIWARA})",
    "IN": "per trial from the intervals inside the bin and across its edges, then averaged "
    f"(IN; {FUJIWARA})",
    "CN": f"once from the bin of all trials laid end to end (CN; {FUJIWARA})",
    "pooled": "from all trials' pairs of intervals whose middle spike is in the bin (neo_lv's own "
    f"variant of the methods of {FUJIWARA})",
    "rescaled": "from all trials' pairs of intervals whose middle spike is in the bin, timed on a "
    "clock that runs at the smoothed trial-averaged rate, and corrected for the ends of "
    "observation (neo_lv's own variant of the methods of "
    f"{FUJIWARA})",
}
