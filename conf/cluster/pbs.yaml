defaults:
  - _jobqueue

name: pbs
