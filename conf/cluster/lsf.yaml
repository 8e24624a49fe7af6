defaults:
  - _jobqueue

name: lsf
