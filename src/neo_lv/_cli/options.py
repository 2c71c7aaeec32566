"""Options that several commands share. Their names are the library's keywords."""

from collections.abc import Callable
from typing import Any

import click

POSITIVE = click.FloatRange(0, min_open=True)


def _together(*options: Callable) -> Callable:
    def decorate(command: Callable) -> Callable:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _checked(check: Callable[[Any], Any]) -> Callable:
    """A callback that makes the library's refusal of a value a usage error."""

    def callback(_: click.Context, __: click.Parameter, value: Any) -> Any:
        try:
            return None if value is None else check(value)
        except ValueError as error:
            raise click.BadParameter(str(error)) from error

    return callback


def _time_unit(text: str) -> str | float:
    if text in ("s", "ms", "us"):
        return text
    return 1 / POSITIVE(text[2:]) if text.startswith("1/") else POSITIVE(text)


def _measures(text: str) -> list[str]:
    from neo_lv._core.measures.catalog import chosen

    return [m.name for m in chosen(text if text == "all" else text.replace(",", " ").split())]


def _prefix(text: str) -> str:
    from neo_lv._stamps import check_prefix

    check_prefix(text)
    return text


def _selected_time(text: str) -> str | float:
    return text if text == "auto" else POSITIVE(text)


def _conditions(texts: tuple[str, ...]) -> str | list[str] | None:
    if not texts:
        return None
    from neo_lv._tables.choosing import conditions_of

    conditions_of(texts, "condition")
    return texts[0] if len(texts) == 1 else list(texts)


def _keep(context: click.Context, option: click.Parameter, value: Any) -> None:
    if value is not None:
        key = str(option.name).removeprefix("intervals_")
        context.meta.setdefault("intervals", {})[key] = value


def _intervals(context: click.Context, _: click.Parameter, name: str | None) -> Any:
    """Three options make the one argument."""
    if not (around := context.meta.get("intervals")):
        return name
    if name is None or "window" not in around:
        raise click.UsageError("Give --intervals TABLE/COLUMN with --intervals-window A B.")
    return {"events": name, **around}


_FOR_INTERVALS: dict[str, Any] = {"callback": _keep, "is_eager": True, "expose_value": False}

table = click.option(
    "--table", metavar="NAME", help="The Units table, sheet or variable, if the file has several."
)

columns = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="Add this column of the units or their electrodes. May be repeated.",
)

reading = _together(
    table,
    click.option(
        "--where",
        multiple=True,
        metavar="CONDITION",
        callback=_checked(_conditions),
        help="Take only these units, as quality=good,mua or 'snr>=2'. May be repeated.",
    ),
    click.option(
        "--intervals",
        metavar="TABLE",
        callback=_intervals,
        help="Use only the periods of this intervals table or text file; or with "
        "--intervals-window, those around events given as for --align.",
    ),
    click.option(
        "--intervals-window",
        type=float,
        nargs=2,
        metavar="A B",
        help="From A to B seconds after each of those events.",
        **_FOR_INTERVALS,
    ),
    click.option(
        "--intervals-relative-to",
        metavar="COLUMN",
        help="Those events count from this column, such as start_time.",
        **_FOR_INTERVALS,
    ),
    click.option(
        "--unsorted",
        type=click.Choice(["split", "sort", "raise"]),
        default="split",
        show_default=True,
        help="What to do where spike times step back.",
    ),
    click.option(
        "--time-unit",
        default="s",
        metavar="UNIT",
        callback=_checked(_time_unit),
        help="What the spike times count in: s, ms, us, or the seconds per sample, as 1/30000.",
    ),
    click.option("--keep-invalid", is_flag=True, help="Keep the spikes in invalid_times."),
    click.option(
        "--min-interval",
        type=click.FloatRange(0),
        default=0.0,
        metavar="S",
        help="Drop a spike that comes this soon after the last one kept, as 0.0005.",
    ),
)

measures = _together(
    click.option(
        "--measures",
        metavar="A,B",
        callback=_checked(_measures),
        help="The measures, from the list below, or 'all'.",
    ),
    click.option(
        "--ddof",
        type=click.IntRange(0, 1),
        default=1,
        help="For CV: 1 as in the papers (default), 0 as in Elephant.",
    ),
)

typing = _together(
    click.option(
        "--model",
        metavar="MODEL",
        help="Fit nothing, and use the cutoffs of a saved model, 'medial frontal', 'prefrontal', "
        "'area TE' or 'published'.",
    ),
    click.option(
        "--by", metavar="COLUMN", help="Fit each group on its own, such as each location."
    ),
    click.option(
        "--fit-on",
        multiple=True,
        metavar="CONDITION",
        callback=_checked(_conditions),
        help="Fit only to these units, as in --where, and type all. May be repeated.",
    ),
)

protocol = click.option(
    "--protocol",
    type=click.Choice(["shinomoto2003", "shinomoto2005"]),
    help="Type by sequences of 100 intervals, as that paper does.",
)

save_model = click.option(
    "--save-model", metavar="FILE.json", help="Save the mixture, for --model."
)

storing = _together(
    click.option(
        "--prefix",
        default="",
        metavar="P",
        callback=_checked(_prefix),
        help="Put P before each column's name.",
    ),
    click.option(
        "--overwrite",
        is_flag=True,
        help="Replace columns that neo_lv did not write, and an existing output.",
    ),
)

histograms = _together(
    click.option(
        "--histograms", is_flag=True, help="Also store the interval histograms (acg, cih, tcih)."
    ),
    click.option(
        "--selected-time",
        metavar="S",
        callback=_checked(_selected_time),
        help="Their selected time in seconds, or 'auto'.  [default: 0.04]",
    ),
    click.option("--lag-bin-size", type=POSITIVE, metavar="S", help="Their bins.  [default: 0.01]"),
    click.option("--max-lag", type=POSITIVE, metavar="S", help="Their longest lag.  [default: 1]"),
    click.option(
        "--shuffles", type=click.IntRange(19), metavar="N", help="Add a control of N shuffles."
    ),
)

align = _together(
    click.option(
        "--align",
        metavar="TABLE/COLUMN",
        help="Also measure in time around these events: a column of an intervals table, or a text "
        "file of times as FILE or FILE/COLUMN.",
    ),
    click.option(
        "--window", type=float, nargs=2, metavar="A B", help="From A to B seconds after each event."
    ),
    click.option("--bin-size", type=POSITIVE, metavar="S", help="In bins of S seconds."),
    click.option("--step", type=POSITIVE, metavar="S", help="Slide the bins by S seconds."),
    click.option(
        "--method",
        type=click.Choice(["EX", "IN", "CN", "pooled", "rescaled"], case_sensitive=False),
        multiple=True,
        help="May be repeated.  [default: rescaled]",
    ),
    click.option(
        "--edges",
        type=click.Choice(["both", "one"]),
        help="Across which edges of a bin IN adds an interval.  [default: both]",
    ),
    click.option(
        "--align-measure",
        type=click.Choice(["lv", "ir", "cv2", "cv"]),
        multiple=True,
        help="May be repeated.  [default: lv]",
    ),
    click.option(
        "--relative-to",
        metavar="COLUMN",
        help="The events count from this column, such as start_time.",
    ),
    click.option(
        "--trials", metavar="COLUMN", help="Use only trials for which this column is true."
    ),
    click.option(
        "--min-rate", type=click.FloatRange(0), metavar="HZ", help="Leave out slower units."
    ),
)


conditions = _together(
    click.option(
        "--conditions",
        metavar="TABLE/COLUMN",
        help="Also test for changes between the labels in this column of an intervals table, or "
        "in a text file of start, stop and label.",
    ),
    click.option(
        "--baseline", metavar="LABEL", help="Set the others against this.  [default: the first]"
    ),
)


def take_histograms(options: dict[str, Any]) -> dict[str, Any] | bool:
    """Remove the options of `histograms` from a command's, as the library's argument."""
    names = {
        "selected_time": "selected_time",
        "lag_bin_size": "bin_size",
        "max_lag": "max_lag",
        "shuffles": "n_shuffles",
    }
    given = {
        names[flag]: value for flag, value in _take(options, "histograms", list(names)).items()
    }
    return options.pop("histograms") and (given or True)


def take_align(options: dict[str, Any]) -> list[dict[str, Any]]:
    """Likewise for `align`: one set of options for each measure and method."""
    flags = [
        "window",
        "bin_size",
        "step",
        "method",
        "edges",
        "align_measure",
        "relative_to",
        "trials",
        "min_rate",
    ]
    given, events = _take(options, "align", flags), options.pop("align")
    if not events:
        return []
    if not {"window", "bin_size"} <= given.keys():
        raise click.UsageError("--align needs --window A B and --bin-size S.")
    if not given["window"][0] < given["window"][1]:
        raise click.UsageError("--window A B needs A < B.")
    methods, names = given.pop("method", ["rescaled"]), given.pop("align_measure", ["lv"])
    edges = given.pop("edges", None)
    if edges and "IN" not in methods:
        raise click.UsageError("--edges needs --method IN.")
    return [
        {"events": events, "measure": name, "method": method, **given}
        | ({"edges": edges} if edges and method == "IN" else {})
        for name in dict.fromkeys(names)
        for method in dict.fromkeys(methods)
    ]


def _take(options: dict[str, Any], switch: str, flags: list[str]) -> dict[str, Any]:
    given = {flag: value for flag in flags if (value := options.pop(flag)) not in (None, ())}
    if given and not options[switch]:
        raise click.UsageError(f"--{next(iter(given)).replace('_', '-')} needs --{switch}.")
    return given


def take_reading(given: dict[str, Any]) -> Any:
    from neo_lv._sources.options import Reading

    return {name: given.pop(name) for name in Reading.__annotations__}
