# Your own function, or subclass of sweeps.Solver: see docs/solvers.md.
name: custom

target: null   # MODULE:NAME, such as mine:lifetime for the function lifetime in mine.py
