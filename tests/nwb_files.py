"""Making NWB files with pynwb, bending them with h5py, and comparing them."""

import warnings
from contextlib import contextmanager
from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb

STANDARD = [
    *("lv", "lv_se", "lv_uncut", "ir", "cv", "cv2", "lvr", "burst_fraction", "n_isi", "n_pairs"),
    *("isi_flags", "firing_type", "firing_type_confidence"),
]


def make_nwbfile(trains, *, obs=None, ids=None, locations=None, trials=None, invalid=(), **columns):
    file = pynwb.NWBFile("A test.", "test", datetime(2020, 1, 1, tzinfo=UTC))
    if locations:
        device = file.create_device(name="probe")
        group = file.create_electrode_group("shank", "A shank.", location="brain", device=device)
        for location in locations:
            file.add_electrode(group=group, location=location)
    for name in columns:
        file.add_unit_column(name, "Somebody else's column.")
    for row, times in enumerate(trains):
        more = {name: values[row] for name, values in columns.items()}
        more |= {"obs_intervals": np.reshape(obs[row], (-1, 2)).astype(float)} if obs else {}
        more |= {"electrodes": [row % len(locations)]} if locations else {}
        unit_id = np.int64(ids[row] if ids else row)  # NumPy 1 on Windows would store 32 bits.
        file.add_unit(spike_times=np.asarray(times, float), id=unit_id, **more)
    for name in set(trials or ()) - {"start_time", "stop_time"}:
        file.add_trial_column(name, "A column of the trials.")
    for values in zip(*(trials or {}).values(), strict=True):
        file.add_trial(**dict(zip(trials, values, strict=True)))
    for start, stop in invalid:
        file.add_invalid_time_interval(float(start), float(stop))
    return file


def write(path, file):
    if str(path).endswith(".zarr"):
        from hdmf_zarr import NWBZarrIO as IO
    else:
        IO = pynwb.NWBHDF5IO
    with warnings.catch_warnings(action="ignore"), IO(str(path), "w") as io:
        io.write(file)
    return path


def make_file(path, trains, **options):
    return write(path, make_nwbfile(trains, **options))


@contextmanager
def read(path):
    """The file as pynwb sees it. Its warnings about other people's files are not ours."""
    if str(path).endswith(".zarr"):
        from hdmf_zarr import NWBZarrIO as IO
    else:
        IO = pynwb.NWBHDF5IO
    with warnings.catch_warnings(action="ignore"), IO(str(path), "r") as io:
        yield io.read()


def replace(path, name, values=None, **options):
    """Store a dataset anew, with its attributes."""
    with h5py.File(path, "r+") as file:
        attributes = dict(file[name].attrs)
        del file[name]
        file.create_dataset(name, data=values, **options).attrs.update(attributes)
        if f"{name}_index" in file:
            file[f"{name}_index"].attrs["target"] = file[name].ref


def contents(path):
    """Every link, dataset and attribute of an HDF5 file, with its type."""
    found = {}
    with h5py.File(path) as file:

        def shown(value):
            if isinstance(value, h5py.Reference):
                return file[value].name if value else None
            if isinstance(value, np.ndarray | np.void) and value.dtype.hasobject:
                return [shown(item) for item in np.ravel(value).tolist()]
            if isinstance(value, tuple):
                return [shown(item) for item in value]
            return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else repr(value)

        def note(name, item):
            for key in item.attrs:
                kind = item.attrs.get_id(key).dtype
                found[f"{name}@{key}"] = (
                    kind.str,
                    h5py.check_string_dtype(kind),
                    shown(item.attrs[key]),
                )
            if isinstance(item, h5py.Dataset):
                found[name] = (item.dtype.str, item.chunks, item.compression, shown(item[()]))
            else:
                links = (item.get(key, getlink=True) for key in item)
                found[name] = [link.path for link in links if not isinstance(link, h5py.HardLink)]

        note("", file)
        file.visititems(note)
    return found


def everything(folder):
    """The bytes of each file below a folder, and the names of its folders."""
    return {
        p.relative_to(folder).as_posix(): p.is_file() and p.read_bytes() for p in folder.rglob("*")
    }
