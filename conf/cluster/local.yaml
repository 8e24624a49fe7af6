defaults:
  - local_schema

workers: null     # processes; one per core unless given
dashboard: null   # a port for Dask's dashboard on loopback, or host:port; needs bokeh
