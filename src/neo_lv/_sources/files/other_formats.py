"""Formats that people have their spikes in, and that we do not read."""

from neo_lv._errors import InputError

_AS_CSV = "Save the spike times as CSV, with the columns unit and time."
_SORT_FIRST = "Sort its spikes, and pass the sorter's output, or a CSV of unit and time."
_LOAD_IT = "Load it yourself and pass the arrays, or save them as CSV or .npz."

# By suffix: what it is, and the way out.
OTHER_FORMATS = {
    ".nex5": ("NeuroExplorer's newer format", "Save it as .nex, or as CSV."),
    ".pl2": ("Plexon's newer format", "Convert it to .plx with PlexUtil, or export it as CSV."),
    ".smrx": ("Spike2's 64-bit format", "Export it from Spike2 as .smr, .mat or CSV."),
    ".xls": ("Excel's former format", "Save it as .xlsx, or as CSV."),
    ".xlsb": ("Excel's binary format", "Save it as .xlsx, or as CSV."),
    ".ods": ("an OpenDocument spreadsheet", "Save it as .xlsx, or as CSV."),
    ".spk": ("Axion's binary format", "Export its spike list as CSV."),
    ".mcd": ("MC_Rack's format", _AS_CSV),
    ".kwik": ("Klusta's format", "Read it with SpikeInterface and pass the sorting, or use CSV."),
    ".gz": ("a packed file that is not named as text", "Unpack it, or name it as in a.csv.gz."),
    **dict.fromkeys((".nse", ".nst", ".ntt"), ("Neuralynx's format", _AS_CSV)),
    **dict.fromkeys((".pkl", ".pickle"), ("a pickle, which could run any code", _LOAD_IT)),
    **dict.fromkeys((".rds", ".rdata", ".rda"), ("R's format", _AS_CSV)),
    **dict.fromkeys((".abf", ".ncs", ".rhd", ".rhs", ".bin"), ("a raw recording", _SORT_FIRST)),
    **{f".ns{i}": ("Blackrock's raw recording", "Pass its .nev.") for i in range(1, 7)},
}


def not_read(name: str, suffix: str) -> InputError:
    what, way_out = OTHER_FORMATS[suffix]
    return InputError(f"{name}: neo_lv does not read {suffix}, {what}. {way_out}")
