"""Writing a store as one file: a zip, a netCDF file or a table."""
