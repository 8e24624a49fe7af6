defaults:
  - _jobqueue

name: sge
