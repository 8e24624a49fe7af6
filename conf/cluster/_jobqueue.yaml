# What slurm, pbs, sge and lsf share.
defaults:
  - jobqueue_schema

jobs: 2                # jobs at once
adaptive: false        # release idle jobs, down to min_jobs, as the tasks run out
min_jobs: 0
cores: 1               # per job; each core is one worker
memory: null           # per job, such as 16GB; 2GB a core unless given
walltime: "01:00:00"   # keep the quotes
queue: null
account: null
interface: null        # the network that workers use, such as ib0
scheduler_interface: null   # the driver's, if it differs
prologue: []           # shell lines run before the workers, such as ["module load python"]
directives: []         # further scheduler options, such as ["--qos=long"]
python: null           # the workers' interpreter; the driver's unless given
log_directory: dask-logs
timeout: null          # give up after this many seconds without a worker
dashboard: null        # a port for Dask's dashboard on loopback, or host:port; needs bokeh
tls:
  enabled: true        # false lets anyone who reaches the scheduler run code as you
  ca_file: null        # your own three PEM files; temporary ones unless given
  cert: null
  key: null
