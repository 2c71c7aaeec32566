"""The same spikes in every format, written by other libraries or byte by byte."""

import gzip
import struct
from itertools import zip_longest

import h5py
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.io
from kinds import long_table

import neo_lv
from neo_lv import NeoLVError


def assert_holds(source, units, **reading):
    """The intervals are compared too, as LV would not show a wrong unit of time."""
    found = neo_lv.measure(source, measures=["lv", "mean_isi"], **reading)
    assert found["lv"].tolist() == pytest.approx([reference.measure("lv", [t]) for t in units])
    assert found["mean_isi"].tolist() == pytest.approx([np.diff(t).mean() for t in units])
    return found.index.tolist()


def refused(source, words, **reading):
    with pytest.raises(NeoLVError, match=words):
        neo_lv.measure(source, **reading)


def text_file(folder, text, name="a.csv", encoding="utf-8"):
    (folder / name).write_text(text, encoding, newline="")
    return folder / name


def padded(trains):
    """A row for each unit."""
    return np.array(list(zip_longest(*trains, fillvalue=np.nan))).T


def wide_table(trains):
    return pd.DataFrame(padded(trains).T, columns=[f"sig{i}a" for i in range(len(trains))])


def cells(items, shape=(1, -1)):
    return np.fromiter(items, object, len(items)).reshape(shape)


def save_matlab(path, variables, version):
    if version == "7.3":
        import hdf5storage

        hdf5storage.savemat(str(path), variables, store_python_metadata=False)
    else:
        scipy.io.savemat(path, variables, do_compression=version == "7")
    return path


def save_sonata(path, populations, units="ms"):
    with h5py.File(path, "w") as file:
        for name, trains in populations.items():
            table, group = long_table(trains), file.require_group(f"spikes/{name}")
            group["node_ids" if name else "gids"] = table["unit"].to_numpy(np.uint64)
            group["timestamps"] = table["time"] * {"ms": 1e3, "s": 1}[units]
            group["timestamps"].attrs["units"] = units
    return path


def _in_ms(trains, columns=("unit", "time"), end="\n"):
    table = long_table(trains)
    table["time"] *= 1e3
    return table[list(columns)].to_csv(sep="\t", header=False, index=False).replace("\n", end)


def nest_text(trains):
    return "# NEST version: 3.6.0\n# RecordingBackendASCII version: 2\nsender\ttime_ms\n" + _in_ms(
        trains
    )


def _lines(trains, delimiter):
    return "".join(delimiter.join(map(str, train)) + "\n" for train in trains)


def _write(path, text):
    path.write_text(text, newline="")


WRITERS = {
    "wide.csv": lambda p, t: wide_table(t).to_csv(p, index=False),
    "indexed.csv": lambda p, t: wide_table(t).to_csv(p, sep=";", decimal=","),
    "numbered.csv": lambda p, t: pd.DataFrame(padded(t).T).to_csv(p, index=False),
    "numbered_rows.csv": lambda p, t: pd.DataFrame(padded(t)).to_csv(p, index=False),
    "wide.parquet": lambda p, t: wide_table(t).to_parquet(p),
    "wide.xlsx": lambda p, t: wide_table(t).to_excel(p, index=False, startrow=2, startcol=1),
    "long.xlsx": lambda p, t: long_table(t).to_excel(p, index=False),
    "long.csv.gz": lambda p, t: p.write_bytes(gzip.compress(long_table(t).to_csv().encode())),
    "long.txt": lambda p, t: np.savetxt(p, long_table(t), header="unit time"),
    "bare.txt": lambda p, t: np.savetxt(p, long_table(t), header="The time of each unit"),
    "reversed.dat": lambda p, t: np.savetxt(p, long_table(t)[["time", "unit"]], delimiter=","),
    "columns.txt": lambda p, t: np.savetxt(p, padded(t).T),
    "lines.txt": lambda p, t: _write(p, "# Three cells\n" + _lines(t, " ")),
    "lines.csv": lambda p, t: _write(p, _lines(([f"n{i}", *x] for i, x in enumerate(t)), ",")),
    "ids.tsv": lambda p, t: _write(p, _lines(([i, *x] for i, x in enumerate(t)), "\t")),
    "rows.npy": lambda p, t: np.save(p, padded(t).astype(">f8")),
    "columns.npy": lambda p, t: np.save(p, padded(t).T),
    "records.npy": lambda p, t: np.save(p, long_table(t).to_records(index=False)),
    "each.npz": lambda p, t: np.savez_compressed(p, *t, rate=30_000),
    "long.npz": lambda p, t: np.savez(p, **long_table(t)),
    "cells.mat": lambda p, t: save_matlab(p, {"data": {"ts": cells(t), "n": 3}}, "7"),
    "cells73.mat": lambda p, t: save_matlab(p, {"data": {"ts": cells(t), "n": 3.0}}, "7.3"),
    "zeros.mat": lambda p, t: save_matlab(p, {"m": np.nan_to_num(padded(t))}, "5"),
    "structs.mat": lambda p, t: save_matlab(p, {"u": cells([{"ts": x} for x in t])}, "5"),
    "nest.gdf": lambda p, t: _write(p, _in_ms(t, end="\t\n")),
    "nest.dat": lambda p, t: _write(p, nest_text(t)),
    "pynn.dat": lambda p, t: _write(
        p, "# first_id = 0\n# variable = spikes\n" + _in_ms(t, ("time", "unit"))
    ),
    "sonata.h5": lambda p, t: save_sonata(p, {"v1": t}),
    "former.h5": lambda p, t: save_sonata(p, {"": t}, units="s"),
}


def written(folder, name, trains):
    WRITERS[name](folder / name, trains)
    return folder / name


SHAPE = np.round(400 * np.sin(np.arange(32) / 3 + 3) * np.exp(-np.arange(32) / 12)).astype("<i2")


def plx_bytes(spikes, channels=(1, 2), text=b""):
    """`spikes` are (tick, channel, unit) at 40 kHz."""
    fields = (40_000, len(channels), 1, 0, 32, 8, 2020, 1, 1, 0, 0, 0, 0, 40_000, 0)
    content = struct.pack("<4si128s14id", b"PLEX", 102, text, *fields).ljust(7504, b"\0")
    for c in channels:
        content += struct.pack("<32s32s5i", b"sig%d" % c, text, c, 0, 0, 0, 1).ljust(1020, b"\0")
    content += struct.pack("<32si", b"event", 1).ljust(296, b"\0")
    return content + b"".join(
        struct.pack("<HHI4H", 1, t >> 32, t % 2**32, c, u, 1, 32) + SHAPE.tobytes()
        for t, c, u in spikes
    )


def nev_bytes(packets, channels=(1, 2), major=2):
    """`packets` are (tick, id, unit) at 30 kHz."""
    tick, mark, minor = ("I", b"NEURALEV", 3) if major == 2 else ("Q", b"BREVENTS", 0)
    size = struct.calcsize(f"<{tick}HBx") + SHAPE.nbytes
    fields = (major, minor, 1, 336 + 32 * len(channels), size, 30_000, 30_000)
    date = (2020, 1, 1, 6, 0, 0, 0, 0)
    content = struct.pack("<8s2BH4I8H288xI", mark, *fields, *date, len(channels))
    for c in channels:
        content += struct.pack("<8sH2B2H2h2BH8x", b"NEUEVWAV", c, 1, c, 250, 0, 0, 0, 1, 2, 32)
    return content + b"".join(struct.pack(f"<{tick}HBx", *p) + SHAPE.tobytes() for p in packets)
