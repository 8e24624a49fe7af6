"""From command-line overrides to a checked request. Nothing here imports numba, Dask or zarr."""
