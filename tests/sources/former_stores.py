"""What a release stores beside NWB. To record one, run this with it and the name of a JSON file."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from kinds import MAKERS

import neo_lv

KINDS = ("PhyFolder", "SpikeInterfaceObjects", "PynappleGroup")
PREFIXES = ("", "early_")
TRAINS = [np.cumsum(0.01 + np.arange(300) * step % 17 / 100) for step in (1, 5, 8)]


def read_back(source):
    tables = {prefix: neo_lv.read_results(source, prefix=prefix).units for prefix in PREFIXES}
    found = {prefix: [table.to_dict("split"), table.attrs] for prefix, table in tables.items()}
    return json.loads(json.dumps(found))


def with_type(values):
    return [np.asarray(values).dtype.str, np.asarray(values).tolist()]


def record(folder):
    phy, sorting, group = sources = [MAKERS[kind](TRAINS, folder) for kind in KINDS]
    chosen = [True, False, True]
    for source in sources:
        neo_lv.annotate(source)
        neo_lv.annotate(source, prefix="early_", measures="lv", intervals=(0, 20), where=chosen)
    files = (path for path in sorted(phy.iterdir()) if path.suffix in (".tsv", ".json"))
    columns = [name for name in group.metadata_columns if name not in ("rate", "neo_lv")]
    return {
        "files": {path.name: path.read_text() for path in files},
        "properties": {k: with_type(sorting.get_property(k)) for k in sorting.get_property_keys()},
        "annotation": sorting.get_annotation("neo_lv"),
        "metadata": {name: with_type(group.get_info(name)) for name in columns},
        "ledger": group.get_info("neo_lv")[0].getvalue(),
        **{kind: read_back(source) for kind, source in zip(KINDS, sources, strict=True)},
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        lines = (json.dumps({key: value})[1:-1] for key, value in record(Path(place)).items())
        Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
