"""Dask workers in the jobs of a batch scheduler: Slurm, Grid Engine, PBS Pro or LSF."""

from .batch_pool import batch_pool as batch_pool
from .job_script import job_script as job_script
