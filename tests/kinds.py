"""The same spikes as every kind of source. Times lie on a grid of RATE."""

import neo
import numpy as np
import pandas as pd
import quantities as pq
from nwb_files import make_file, make_nwbfile

RATE = 30_000


def phy_folder(folder, samples, params="sample_rate = 30000.\n", **tables):
    """`samples` has each cluster's spikes by id, and `tables` the text of each cluster_*.tsv."""
    folder.mkdir()
    times = np.concatenate(list(samples.values()))
    clusters = np.repeat(list(samples), list(map(len, samples.values())))
    order = np.argsort(times, kind="stable")
    np.save(folder / "spike_times.npy", times[order].astype(np.uint64)[:, None])
    np.save(folder / "spike_clusters.npy", clusters[order].astype(np.int32))
    if params:
        (folder / "params.py").write_text(params)
    for name, text in tables.items():
        (folder / f"cluster_{name}.tsv").write_text(text)
    return folder


def as_samples(trains):
    return {unit: np.round(times * RATE).astype(np.int64) for unit, times in enumerate(trains)}


def long_table(trains):
    units = np.repeat(range(len(trains)), list(map(len, trains)))
    return pd.DataFrame({"unit": units, "time": np.concatenate(trains)}).sort_values("time")


def _neo(trains, _):
    return [neo.SpikeTrain(times, units="s", t_stop=200) for times in trains]


def _nix(trains, folder):
    block = neo.Block()
    block.segments.append(neo.Segment())
    block.segments[0].spiketrains.extend(_neo(trains, folder))
    with neo.io.NixIO(str(folder / "a.nix"), "ow") as io:
        io.write_block(block)
    return folder / "a.nix"


def _csv(trains, folder):
    long_table(trains).to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


def _h5py(trains, folder):
    import io

    import h5py

    return h5py.File(io.BytesIO(make_file(folder / "a.nwb", trains).read_bytes()))["units"]


def _sorting(trains, _):
    from spikeinterface.core import NumpySorting

    return NumpySorting.from_unit_dict(as_samples(trains), RATE)


def _group(trains, _):
    import pynapple

    return pynapple.TsGroup(dict(enumerate(map(pynapple.Ts, trains))), pynapple.IntervalSet(0, 200))


def _binned(trains, folder):
    from elephant.conversion import BinnedSpikeTrain

    return BinnedSpikeTrain(
        _neo([t + 0.5 / RATE for t in trains], folder), bin_size=1 / RATE * pq.s
    )


MAKERS = {
    "PhyFolder": lambda trains, folder: phy_folder(folder / "phy", as_samples(trains)),
    "SpikeTable": lambda trains, _: long_table(trains),
    "SpikeFile": _csv,
    "NeoFile": _nix,
    "NwbFile": lambda trains, folder: make_file(folder / "a.nwb", trains),
    "PynwbObjects": lambda trains, _: make_nwbfile(trains),
    "H5pyObjects": _h5py,
    "SpikeInterfaceObjects": _sorting,
    "PynappleGroup": _group,
    "BinnedTrains": _binned,
    "NeoObjects": _neo,
    "Arrays": lambda trains, _: trains,
}
