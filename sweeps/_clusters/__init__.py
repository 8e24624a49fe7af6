"""Where tasks run: in this process, on local workers, on a running Dask cluster, or in batch jobs."""
