"""Names that configs and stores share with the solvers. Importing them needs no numba."""

METHODS = ("exact", "linear", "first_order", "second_order", "iterative", "flow")
REGIMES = ("collapsed", "balanced", "runaway")
STEADY_STATUSES = ("done", "round_off", "too_long", "unconverged")
FLOW_STATUSES = ("done", "runaway", "overflow", "step_limit")
