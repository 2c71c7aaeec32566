"""What a column is called on an axis or in a sentence."""

from neo_lv._core.measures.catalog import MEASURES

AS_RECORDED, MATCHED = "as recorded", "matched"
PARTLY_UNCUT = "LV, uncut in short runs"

_NAMES = {
    "lv": "LV",
    "lv_se": "SE of LV",
    "lv_uncut": "LV, uncut",
    "lv_sequences": "LV of sequences",
    "si": "SI",
    "ir": "IR",
    "cv": "CV",
    "cv2": "CV2",
    "lvr": "LvR",
    "mean_isi": "Mean interval",
}


def label_of(name: str) -> str:
    if name not in MEASURES:
        return _NAMES.get(name, name)
    label = _NAMES.get(name, name.replace("_", " ").capitalize())
    unit = MEASURES[name].unit
    return f"{label} ({unit})" if unit else label
