"""NWB in HDF5 files."""
