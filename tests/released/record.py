"""What a release offers and stores. To record one, run this with the name of a new folder."""

import gzip
import inspect
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import neo_lv
from neo_lv._cli import main

ALIGN = {"events": "trials/cue_time", "window": (-0.5, 1), "bin_size": 0.5}


def signatures():
    """Each public callable's parameters as name, kind and default; each class's attributes."""
    found = {}
    for module in (neo_lv, neo_lv.plot, neo_lv.simulate):
        for name in module.__all__:
            item = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _parameters(item)
            if inspect.isclass(item):
                names = {*vars(item), *getattr(item, "__annotations__", ())}
                for member in sorted(n for n in names if not n.startswith("_")):
                    key = f"{module.__name__}.{name}.{member}"
                    found[key] = _parameters(getattr(item, member, None))
    return found


def _parameters(item):
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return []
    parameters = inspect.signature(item).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in parameters]


def flags():
    return {
        name: sorted(flag for option in command.params for flag in option.opts)
        for name, command in main.commands.items()
    }


def result_columns(path):
    rows = neo_lv.classify(neo_lv.measure(path, measures="all", columns="true_type"))
    cuts, course = neo_lv.sequences(path, length=20), neo_lv.time_resolved(path, **ALIGN)
    histograms = neo_lv.interval_histograms(path, n_shuffles=19, max_lag=0.1)
    found = neo_lv.responses(path, **ALIGN | {"bin_size": 0.1}, by="true_type")
    stimuli = neo_lv.stimulus_responses(
        path, "stimulus", events=ALIGN["events"], window=(0, 1), baseline=(-1, 0)
    )
    with tempfile.TemporaryDirectory() as folder:
        survey = neo_lv.survey(path, output=folder, jobs=1)
    tables = {
        "default": neo_lv.measure(path),
        "classify": rows,
        "sequences": cuts,
        "consistency": neo_lv.consistency(cuts),
        "compare_conditions": neo_lv.compare_conditions(path, {"a": (0, 9), "b": (9, 20)})["a"],
        "compare_groups": neo_lv.compare_groups(rows, "true_type"),
        "compare_groups rows": neo_lv.compare_groups(rows, "true_type").T,
        "partial_correlation rows": neo_lv.partial_correlation(rows, "lv", "cv").T,
        "spike_widths": neo_lv.spike_widths(path),
        "course": course.to_dataframe(),
        "population": course.population(),
        "histograms": histograms.to_dataframe(),
        "features": histograms.features(),
        "responses": found.to_dataframe(),
        "latencies": found.latencies(),
        "latency_differences": found.latency_differences(),
        "slopes": found.slopes(),
        "stimuli": stimuli.to_dataframe(),
        "selectivity": stimuli.selectivity(),
        "survey": survey.units,
        "failures": survey.failures,
    }
    return {name: list(table.columns) for name, table in tables.items()}


def stored_values(path):
    stored = neo_lv.read_results(path)
    course, histograms = stored.time_courses["lv_rescaled"], stored.histograms
    return {
        "units": {name: values.tolist() for name, values in stored.units.items()},
        "attrs": stored.units.attrs,
        "course": [np.asarray(x).tolist() for x in (course.values, course.p_values, course.rate)],
        "histograms": [histograms.cih.tolist(), histograms.shuffled["cih"].mean.tolist()],
    }


def write(folder):
    Path(folder).mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        path = neo_lv.simulate.example_file(Path(scratch, "a.nwb"), n_units=6, n_trials=8)
        neo_lv.annotate(path, align=ALIGN, histograms={"n_shuffles": 19, "max_lag": 0.1})
        record = {
            "signatures": signatures(),
            "flags": flags(),
            "columns": result_columns(path),
            "stored": stored_values(path),
        }
        Path(folder, "annotated.nwb.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    sections = (
        f'"{name}": {{\n'
        + ",\n".join(f" {json.dumps({k: v})[1:-1]}" for k, v in part.items())
        + "\n}"
        for name, part in record.items()
    )
    Path(folder, "record.json").write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    write(sys.argv[1])
