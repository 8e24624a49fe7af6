"""Which runs a sweep has: their parameters, their seeds, and how they are grouped into chunks."""
