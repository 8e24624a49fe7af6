"""Computing and saving one task, on a worker or in the driver."""
