"""The figures that a report can draw. Configs are checked against them, so nothing heavy is imported."""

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
)
