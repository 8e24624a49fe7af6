defaults:
  - _jobqueue

name: slurm
