"""Messages and provenance, which every other folder of `sweeps` may use."""
