"""Dask workers in the jobs of a batch scheduler: Slurm, Grid Engine, PBS Pro or LSF."""
