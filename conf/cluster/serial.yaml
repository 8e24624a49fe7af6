# Computes in this process, without Dask.
defaults:
  - serial_schema
