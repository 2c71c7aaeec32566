"""Every function that takes a table, crossed with what people do to tables.

Each must give the same answer as for the untouched table, or say why it cannot.
"""

import inspect
import io
import warnings

import hard_trains
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import neo_lv
from neo_lv import plot

N_UNITS = 24
EVENTS = {"events": np.arange(1.0, 99, 4), "window": (0, 2)}


class Study:
    """Units whose ids are not their places. Some are bursty and were seen in short trials."""

    def __init__(self):
        import neo
        import quantities as pq

        rng = np.random.default_rng(0)
        self.source = []
        for place, unit in enumerate(rng.permutation(N_UNITS).tolist()):
            make = hard_trains.bursting if place % 3 == 0 else hard_trains.gamma(1 + place)
            times = make(rng, 8 + place, 100)
            shape = np.array([[[0, -1, -4, -1, 1, 2 + place / 10, 1.9, 0]]]) * pq.uV
            train = neo.SpikeTrain(
                times, units="s", t_stop=100, sampling_rate=10 * pq.kHz, id=unit,
                waveforms=shape.repeat(len(times), axis=0),
                area="AB"[place % 2], animal=f"m{place % 5}", depth=rng.random(),
            )  # fmt: skip
            self.source.append(train)
        options = {
            "columns": ["area", "animal", "depth"],
            "measures": ["lv", "cv", "lvr", "firing_rate"],
        }
        with warnings.catch_warnings(action="ignore"):
            cut = neo_lv.measure(self.source, intervals=hard_trains.pieces(100, 0.5), **options)
            self.tables = {
                "units": neo_lv.classify(cut),
                "sequences": neo_lv.sequences(self.source, **options),
                "windows": neo_lv.windows(self.source, 25, **options),
            }
        self.units = self.tables["units"]
        self.widths = neo_lv.spike_widths(self.source)
        self.course = neo_lv.time_resolved(self.source, bin_size=1, **EVENTS)
        bouts = hard_trains.pieces(100, 5)
        self.changes = neo_lv.changes(self.source, {"off": bouts, "on": bouts + 5})


@pytest.fixture(scope="module")
def study():
    return Study()


# How to call each with a table `t`. Values are also passed as columns of the untouched table.
CALLS = {
    "classify": lambda t, s: neo_lv.classify(t, by=s.units["area"])["firing_type_confidence"],
    "consistency": lambda t, s: neo_lv.consistency(t, "lv", pair="random"),
    "compare_groups": lambda t, s: neo_lv.compare_groups(t, s.units["area"], samples="animal"),
    "compare": lambda t, s: neo_lv.compare(t, s.units["area"], samples="animal").differences,
    "combine": lambda t, s: neo_lv.compare(neo_lv.combine({1: t, 2: t}), "area").estimates,
    "partial_correlation": lambda t, s: neo_lv.partial_correlation(t, "lv", s.units["depth"]),
    "group_distances": lambda t, s: neo_lv.group_distances(t, "area", measure="lv").to_dataframe(),
    "layer_probabilities": lambda t, s: neo_lv.layer_probabilities(t, layer="area", site="animal"),
    "plot.histogram": lambda t, s: plot.histogram(t, by=s.units["area"]),
    "plot.scatter": lambda t, s: plot.scatter(t, "lv", s.units["depth"]),
    "plot.lv_histogram": lambda t, s: plot.lv_histogram(t),
    "plot.cv_against_lv": lambda t, s: plot.cv_against_lv(t),
    "plot.lv_by_group": lambda t, s: plot.lv_by_group(t, s.units["area"]),
    "plot.width_against_lv": lambda t, s: plot.width_against_lv(t, s.widths),
    "plot.windows": lambda t, s: plot.windows(t),
    "plot.rasters": lambda t, s: plot.rasters(s.source, t),
    "plot.sequence_against_sequence": lambda t, s: plot.sequence_against_sequence(t, typed=s.units),
}
# These take values for units, which here are a column of `t`.
CALLS_WITH_VALUES = {
    "measure": lambda t, s: neo_lv.measure(s.source, where=t["area"] == "A")["lv"],
    "responses": lambda t, s: neo_lv.responses(s.source, by=t["area"], **EVENTS).to_dataframe(),
    "annotate": lambda t, s: neo_lv.annotate(s.source, by=t["area"], dry_run=True).attrs["typing"],
    "TimeResolved.population": lambda t, s: s.course.population(t["area"]),
    "Changes.plot": lambda t, s: s.changes.plot(by=t["area"], ax=plt.subplots()[1]),
    "plot.population": lambda t, s: plot.population(s.course, by=t["area"]),
}
DRAW_THE_RECORD = {"plot.lv_histogram"}  # It says so if the .attrs are gone.
COVERED_ELSEWHERE = {
    "plot.group_estimates",  # Its table is of tests, and not of units.
    "report",  # It takes the names of columns, and hands fit_on to what annotate uses.
    "survey",  # It takes the names of columns.
}


def saved_as_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv()), float_precision="round_trip", **options)


def shuffled(table):
    return table.sample(frac=1, random_state=0)


def joined(table):
    return table.join(pd.DataFrame({"note": "x"}, table.index.unique()))


def in_two_parts(table):
    is_first = table["area"] == "B"
    return pd.concat([table[is_first], table[~is_first]])


def filtered_from_more(table):
    more = table.set_axis(table.index + 100).assign(area="C")
    both = pd.concat([more, table])
    return both[both["area"] != "C"]


HARMLESS = {
    "sort": lambda t: t.sort_values("lv"),
    "filter": filtered_from_more,
    "concatenate": in_two_parts,
    "reset_index": lambda t: shuffled(t).reset_index(),
    "join": joined,
    "CSV": lambda t: saved_as_csv(shuffled(t)),
    "CSV with its index": lambda t: saved_as_csv(t, index_col="id"),
    "Parquet": lambda t: pd.read_parquet(io.BytesIO(shuffled(t).to_parquet())),
    "convert_dtypes": lambda t: t.convert_dtypes(),
}
LOSING_THE_IDS = {
    "reset_index(drop=True)": lambda t: shuffled(t).reset_index(drop=True),
    "concatenate(ignore_index=True)": lambda t: pd.concat([in_two_parts(t)], ignore_index=True),
}


def answer(result):
    """What a reader takes from a result, in an order that is its own."""
    if isinstance(result, list):
        return [(fit["group"], fit["n_fitted"]) for fit in result], []
    if isinstance(result, pd.Series):
        return [], np.sort(result.to_numpy(float))
    if isinstance(result, pd.DataFrame):
        return list(map(str, result.index)), result.select_dtypes("number").to_numpy(float).ravel()
    ax = np.ravel(result)[0]
    texts = [ax.get_xlabel(), ax.get_ylabel(), ax.get_title("right")]
    texts += [tick.get_text() for tick in ax.get_yticklabels()] + ax.get_legend_handles_labels()[1]
    shapes = [line.get_xydata() for line in ax.lines]
    shapes += [
        patch.get_patch_transform().transform(patch.get_path().vertices) for patch in ax.patches
    ]
    for layer in ax.collections:
        shapes += layer.get_segments() if hasattr(layer, "get_segments") else [layer.get_offsets()]
    points = np.concatenate([np.asarray(shape, float).reshape(-1, 2) for shape in shapes])
    ax.clear()
    return texts, np.sort(points @ [1, np.pi])


def outcome(call, table, study):
    """The answer, or None if there was an error or a warning."""
    try:
        with warnings.catch_warnings(action="error", category=neo_lv.NeoLVWarning):
            return answer(call(table, study))
    except (neo_lv.NeoLVError, neo_lv.NeoLVWarning) as message:
        assert len(str(message)) > 40
        return None


def assert_same(found, expected, deed):
    assert found is not None, deed
    assert found[0] == expected[0], deed
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-5, atol=1e-8, err_msg=deed)


@pytest.fixture(autouse=True)
def one_axes(monkeypatch):
    """Making a figure takes longer than all else."""
    figure, ax = plt.subplots()
    monkeypatch.setattr(plt, "subplots", lambda *_, **__: (figure, ax))
    yield
    plt.close("all")


@pytest.mark.parametrize("name", CALLS)
def test_a_table_that_keeps_its_ids_gives_the_same_answer(name, study):
    expected = {kind: outcome(CALLS[name], table, study) for kind, table in study.tables.items()}
    assert any(expected.values())
    for kind, table in study.tables.items():
        for deed, do in (HARMLESS | LOSING_THE_IDS).items():
            found = outcome(CALLS[name], do(table), study)
            if expected[kind] is None:
                assert found is None, deed
            elif found is not None or (deed in HARMLESS and name not in DRAW_THE_RECORD):
                assert_same(found, expected[kind], f"{kind}, {deed}")


@pytest.mark.parametrize("name", CALLS_WITH_VALUES)
def test_a_column_that_keeps_its_ids_gives_the_same_answer(name, study):
    call = CALLS_WITH_VALUES[name]
    expected = outcome(call, study.units, study)
    for kind, table in study.tables.items():
        for deed, do in (HARMLESS | LOSING_THE_IDS).items():
            changed = do(table)
            found = outcome(call, changed, study)
            if found is not None or changed.index.name == "id":
                assert_same(found, expected, f"{kind}, {deed}")


def public_functions():
    for prefix, module in (("", neo_lv), ("plot.", plot)):
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item):
                yield prefix + name, item
            elif inspect.isclass(item):
                for member, method in inspect.getmembers(item, inspect.isfunction):
                    if not member.startswith("_"):
                        yield f"{name}.{member}", method


def test_no_function_that_takes_a_table_or_values_for_units_is_left_out():
    def takes_a_table(function):
        return any(
            "DataFrame" in str(p.annotation) or p.name in ("by", "fit_on", "samples", "measured")
            for p in inspect.signature(function).parameters.values()
        )

    found = {name for name, function in public_functions() if takes_a_table(function)}
    assert found | {"measure"} == {*CALLS, *CALLS_WITH_VALUES, *COVERED_ELSEWHERE}
