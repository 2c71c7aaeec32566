"""The commands of neo-lv."""

import sys
from pathlib import Path
from typing import Any

import click

import neo_lv
from neo_lv._cli import options
from neo_lv._errors import InputError, counted
from neo_lv._remote.names import public
from neo_lv._version import __version__


class _ListsMeasures(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from neo_lv._core.measures.catalog import DEFAULT_MEASURES, MEASURES

        with formatter.section("Measures (* by default)"):
            formatter.write_dl(
                [
                    (name + "*" * (name in DEFAULT_MEASURES), m.description)
                    for name, m in MEASURES.items()
                ]
            )


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="neo-lv")
def main() -> None:
    """Measure how irregularly units fire, and type them: in NWB files, Phy folders and more."""


@main.command()
@click.option(
    "-o", "--output", metavar="FILE", help="Where to write it.  [default: a new temporary folder]"
)
def demo(output: str | None) -> None:
    """Simulate a recording with known types, and annotate it."""
    import tempfile

    from neo_lv._cli.terminal import plain_speech, print_rows, say, summarize

    with plain_speech():
        path = neo_lv.simulate.example_file(
            output or Path(tempfile.mkdtemp(prefix="neo-lv-")) / "demo.nwb"
        )
        rows = neo_lv.annotate(path)
        rows["true_type"] = [
            train.annotations["true_type"] for train in neo_lv.read_spiketrains(path)
        ]
        print_rows(
            rows[["lv", "lv_se", "ir", "cv", "n_isi", "firing_type", "true_type"]].head(6), "table"
        )
        say("...")
        say(
            f"{(rows['firing_type'] == rows['true_type']).sum()} of {len(rows)} "
            "units got the type they were simulated as"
        )
        summarize(rows)
        say()
        say(f"The annotated file is {path}")
        say(
            f"Next: neo-lv report {path} -o report.html "
            "--align trials/cue_time --window -0.5 1.5 --bin-size 0.1"
        )


@main.command(cls=_ListsMeasures)
@click.argument("file")
@click.option(
    "--format",
    "style",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
)
@options.columns
@options.measures
@options.typing
@options.protocol
@options.save_model
@options.reading
def measure(file: str, style: str, save_model: str | None, **given: Any) -> None:
    """Print the measures and type of each unit. FILE, a path or URL, is only read."""
    from neo_lv._analysis.types.classify import typed_step
    from neo_lv._cli.terminal import plain_speech, print_rows, say, summarize
    from neo_lv._sources.opening import open_recording

    _check_model_path(save_model)
    with plain_speech():
        with open_recording(file, **options.take_reading(given)) as recording:
            rows = recording.run(typed_step(recording, **given)).to_dataframe()
        print_rows(rows, style)
        if style == "table":
            say()
            summarize(rows)
        _save_model(rows, save_model)


@main.command(cls=_ListsMeasures)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "-o", "--output", metavar="FILE", help="Leave the file alone, and write an annotated copy here."
)
@click.option("--dry-run", is_flag=True, help="Show the result, and write nothing.")
@options.storing
@options.measures
@options.typing
@options.protocol
@options.save_model
@options.histograms
@options.align
@options.reading
def annotate(files: tuple[str, ...], save_model: str | None, **given: Any) -> None:
    """Measure and type each unit, and store that in the file.

    Nothing else in the file changes, and an interrupted write loses nothing. A second run
    replaces the first. Each file is typed on its own; `survey --write` pools them.
    """
    from neo_lv._cli.terminal import plain_speech, say, summarize
    from neo_lv._storing.annotate import annotated_rows

    if len(files) > 1 and (given["output"] or save_model):
        raise click.UsageError("--output and --save-model take one FILE.")
    _check_model_path(save_model)
    given |= {"histograms": options.take_histograms(given), "align": options.take_align(given)}
    reading, failed = options.take_reading(given), False
    for file in files:
        with plain_speech(go_on=True) as outcome:
            rows = annotated_rows(file, reading, **given)
            done = "measured; nothing was written (dry run)" if given["dry_run"] else "annotated"
            say(f"{given['output'] or public(file)}: {counted(len(rows), 'unit')} {done}")
            summarize(rows)
            _save_model(rows, None if given["dry_run"] else save_model)
        failed |= outcome.failed
    sys.exit(int(failed))


@main.command()
@click.argument("file")
@click.option("--prefix", metavar="P", help="Remove only the run with this prefix.")
@options.table
def clear(file: str, **given: Any) -> None:
    """Remove all that neo_lv stored in the file."""
    from neo_lv._cli.terminal import plain_speech, say

    with plain_speech():
        removed = neo_lv.clear(file, **given)
        say(
            f"{file}: removed {', '.join(removed)}"
            if removed
            else f"{file}: nothing of neo_lv to remove"
        )


@main.command()
@click.argument("file")
@click.option("-o", "--output", required=True, metavar="REPORT.html")
@options.columns
@options.typing
@options.protocol
@options.align
@options.conditions
@options.reading
def report(file: str, **given: Any) -> None:
    """Write one offline HTML page about a recording. FILE is only read."""
    from neo_lv._cli.terminal import plain_speech, say

    align = options.take_align(given)
    if len(align) > 1:
        raise click.UsageError("A report shows one --method and one --align-measure.")
    with plain_speech():
        say(f"Wrote {neo_lv.report(file, align=align[0] if align else None, **given)}")


@main.command(cls=_ListsMeasures)
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@click.option(
    "-o", "--output", required=True, metavar="DIR", help="The folder for the tables and the report."
)
@click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Local processes.  [default: one per core]"
)
@click.option(
    "--scheduler", "executor", metavar="ADDRESS", help="Run on this Dask cluster instead."
)
@options.columns
@click.option("--write", is_flag=True, help="Store the measures and pooled types in local files.")
@options.storing
@options.measures
@options.typing
@click.option(
    "--facts",
    metavar="SHEET.csv",
    help="A lab's own sheet, with a row for each file: its name under 'session', and other columns "
    "such as subject or genotype.",
)
@options.align
@options.conditions
@options.reading
def survey(sources: tuple[str, ...], **given: Any) -> None:
    """Measure and type the units of many files, and compare their groups.

    A SOURCE is a file, folder, glob, URL or dandiset, such as DANDI:000006. Run it again to resume.
    The exit status is 1 if any file failed.
    """
    from neo_lv._cli.terminal import plain_speech, say, summarize

    if given["jobs"] and given["executor"]:
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    align = options.take_align(given)
    with plain_speech():
        found = neo_lv.survey(sources, align=align, **given)
        failed = found.failures[found.failures["status"] == "failed"]
        for reason in failed["reason"][:20]:
            say(f"error: {reason}", err=True)
        for reason in found.failures["reason"].drop(failed.index)[:5]:
            say(f"skipped: {reason}", err=True)
        say(
            f"{counted(len(found.units), 'unit')} of "
            f"{counted(found.units['file'].nunique(), 'file')}; "
            f"{counted(len(failed), 'file')} failed, "
            f"{len(found.failures) - len(failed):,} skipped, {found.n_resumed:,} known from before"
        )
        for answer in found._answers:
            say()
            for line in (answer.question, *answer.lines):
                say(line)
        say()
        summarize(found.units)
        say(f"The tables and report.html are in {found.output}")
    sys.exit(int(len(failed) > 0))


def _check_model_path(path: str | None) -> None:
    if path is not None and not path.endswith(".json"):  # So that it cannot replace a recording.
        raise click.UsageError("--save-model takes the name of a .json file.")


def _save_model(rows: Any, path: str | None) -> None:
    if path is None:
        return
    fits = rows.attrs["typing"]
    if len(fits) != 1 or not fits[0]["mixture"]:
        raise InputError(
            "There is no single mixture to save: a fit needs 30 typed units, and no --by."
        )
    neo_lv.Mixture(**fits[0]["mixture"]).save(path)
