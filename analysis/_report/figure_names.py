"""The names that ``figure=`` accepts. They stand apart so that checking a config imports nothing heavy."""

FIGURES = (
    "auto",
    "critical",
    "regimes",
    "phase",
    "extensions",
    "phase_automaton",
    "cooperativity",
    "pseudogap",
    "dynamics",
    "shock",
    "hysteresis",
    "approximations",
    "cooperative_fronts",
    "graphs",
    "ramp",
)
