"""The files that a survey leaves in its folder."""

import json
from pathlib import Path

import pandas as pd

from neo_lv._core.types.mixture import Mixture
from neo_lv._disk import guard
from neo_lv._disk.guard import replace_file
from neo_lv._errors import InputError, listing
from neo_lv._plumbing.text import to_csv
from neo_lv._report.survey_page import write_survey_page
from neo_lv._survey import cache

_NAMES = ("units.parquet", "units.csv", "failures.csv", "model.json", "typing.json", "report.html")


def check_folder(output: Path) -> None:
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. A survey's output is a folder.")
    taken = [name for name in _NAMES if (output / name).exists()]
    if taken and not (output / cache.FOLDER).is_dir():
        raise InputError(
            f"{output} has {listing(taken)}, but from no survey. Choose another folder."
        )


def write_outputs(
    output: Path, units: pd.DataFrame, failures: pd.DataFrame, notes: list[str]
) -> None:
    replace_file(output / "units.parquet", units.to_parquet(index=False))
    replace_file(output / "units.csv", to_csv(units, index=False).encode())
    replace_file(output / "failures.csv", to_csv(failures, index=False).encode())
    replace_file(output / "typing.json", json.dumps(units.attrs, indent=2).encode())
    fits = units.attrs["typing"]
    with guard.writing(output):
        guard.unlink(output / "model.json")
    if len(fits) == 1 and fits[0]["mixture"]:
        Mixture(**fits[0]["mixture"]).save(output / "model.json")
    write_survey_page(output / "report.html", units, failures, notes)
