"""The NWB format: finding tables, reading ragged columns, and writing without harm."""
