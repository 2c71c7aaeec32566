"""What the commands print. Results go to standard output, and all else to standard error."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from neo_lv._core.types.firing_types import MIN_PAIRS, UNCLASSIFIED
from neo_lv._errors import NeoLVError, warnings_to
from neo_lv._plumbing.progress import show_progress
from neo_lv._plumbing.text import printable, shortened, to_csv
from neo_lv._report import wording

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv._tables.table import ResultTable


def say(line: str = "", *, err: bool = False) -> None:
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    click.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


class Outcome:
    failed = False


@contextmanager
def plain_speech(*, go_on: bool = False) -> Iterator[Outcome]:
    """Warnings and errors as plain lines. An error exits with 1, unless we are to `go_on`."""
    outcome, token = Outcome(), show_progress.set(sys.stderr.isatty())
    try:
        with warnings_to(lambda message: say(f"warning: {message}", err=True)):
            yield outcome
    except BrokenPipeError:
        raise  # As from `| head`; click ends quietly on it.
    except (NeoLVError, OSError, MemoryError) as error:
        cause = "out of memory. Ask for less at once." if isinstance(error, MemoryError) else error
        say(f"error: {cause}", err=True)
        outcome.failed = True
        if not go_on:
            sys.exit(1)
    finally:
        show_progress.reset(token)


def summarize(rows: "pd.DataFrame | ResultTable") -> None:
    for name, count in wording.type_counts(rows).items():
        why = (
            f"  (under {MIN_PAIRS} pairs of intervals measured)"
            if name == UNCLASSIFIED and count
            else ""
        )
        say(f"  {name:<14}{count:>7,}{why}")
    say("Cutoffs")
    for line in wording.cutoff_lines(rows):
        say(f"  {line}")
    flags = ", ".join(f"{flag} ({count:,})" for flag, count in wording.flag_counts(rows).items())
    say(f"Flagged units: {flags or 'none'}")


def print_rows(rows: "pd.DataFrame", style: str) -> None:
    if style == "csv":
        click.echo(to_csv(rows, index=True).encode(), nl=False)
        return
    table = rows.reset_index(allow_duplicates=True)
    if style == "json":
        records = [{k: _json(v) for k, v in row.items()} for row in table.to_dict("records")]
        click.echo(json.dumps(records, indent=1, default=str))
        return
    table = table.drop(columns="n_pairs", errors="ignore").rename(
        columns={"firing_type_confidence": "confidence"}
    )
    columns = []
    for name, values in table.items():
        is_number = values.dtype.kind in "fiu"
        cells = [f"{v:.3f}" if isinstance(v, float) else shortened(v, 60) for v in (name, *values)]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
    for line in zip(*columns, strict=True):
        say("  ".join(line).rstrip())


def _json(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return [_json(item) for item in value.tolist()] if getattr(value, "ndim", 0) else value
