"""A Parquet file, as a table."""

from pathlib import Path
from typing import TYPE_CHECKING

from neo_lv._errors import InputError, NeoLVError
from neo_lv._plumbing import limits

if TYPE_CHECKING:
    import pandas as pd


def read_parquet(path: Path, name: str) -> "pd.DataFrame":
    import pyarrow
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            n_rows = file.metadata.num_rows
            limits.check_size(f"{name}, rows", n_rows, limits.MAX_LISTED_SPIKES, "Split it.")
            table = file.read().to_pandas(ignore_metadata=True)
    except NeoLVError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read as Parquet ({error}). Copy it again.") from error
    # That is how pandas stores an index without a name.
    return table.drop(columns="__index_level_0__", errors="ignore")
