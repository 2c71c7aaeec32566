"""Changing the columns of a pynwb table in memory."""

from typing import Any

from neo_lv._errors import InputError
from neo_lv._stamps import Change

# What `_remove` changes in a table, and the type of each. They are private to hdmf.
_PRIVATE_FIELDS = {
    "_DynamicTable__df_cols": list,
    "_DynamicTable__colids": dict,
    "_DynamicTable__indices": dict,
    "_AbstractContainer__children": list,
}


def change_table(table: Any, change: Change) -> None:
    """hdmf can add a column but not remove one, so this reaches into the table to do that."""
    stale = [column for column in table.columns if column.name in change.remove]
    if any(_is_open_for_writing(column.data) for column in stale):
        raise InputError(
            f"{table.container_source}: pynwb cannot replace or remove columns that are already in "
            "a file, and would keep the old values. Close the file and pass its path instead."
        )
    if stale:
        _check_private_fields(table)
        _remove(table, stale)
    for name, values, description in change.add:
        # Arrays, because hdmf takes a list's type from its first item; but it wants text as a list.
        table.add_column(
            name, description, data=values.tolist() if values.dtype == object else values
        )


def _is_open_for_writing(data: Any) -> bool:
    if hasattr(data, "read_only"):  # Zarr.
        return not data.read_only
    return getattr(getattr(data, "file", None), "mode", "r") != "r"


def _check_private_fields(table: Any) -> None:
    """Before anything is changed: a table that is half changed would be written wrongly."""
    for name, kind in _PRIVATE_FIELDS.items():
        if not isinstance(getattr(table, name, None), kind):
            raise InputError(
                f"{table.name}: neo_lv cannot replace or remove columns in memory with this "
                "release of hdmf, and the table is unchanged. Use another prefix=, or write the "
                "file and pass its path."
            )


def _remove(table: Any, stale: list[Any]) -> None:
    names = {column.name for column in stale}
    colnames = tuple(name for name in table.colnames if name not in names)
    cells = [table[name] for name in colnames]
    table._DynamicTable__df_cols[1:] = cells
    table._DynamicTable__colids = {name: i + 1 for i, name in enumerate(colnames)}
    table.fields["colnames"] = colnames
    table.fields["columns"] = tuple(column for column in table.columns if column.name not in names)
    children = table._AbstractContainer__children
    children[:] = [child for child in children if child.name not in names]
    table.set_modified()
    for column in stale:
        table._DynamicTable__indices.pop(column.name, None)
        vars(table).pop(column.name, None)
