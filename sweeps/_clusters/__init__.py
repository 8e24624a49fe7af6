"""Where tasks run: in the driver, or on Dask workers that are local, in batch jobs or the user's own."""
