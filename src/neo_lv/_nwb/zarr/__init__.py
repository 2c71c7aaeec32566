"""NWB in Zarr stores."""
