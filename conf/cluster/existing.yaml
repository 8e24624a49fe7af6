defaults:
  - existing_schema

address: null          # such as tcp://10.0.0.5:8786
scheduler_file: null   # or the file that `dask scheduler` or dask-mpi wrote
timeout: 30            # seconds to wait for the scheduler
tls:
  ca_file: null
  cert: null
  key: null
