"""Users' solvers: finding one, wrapping a function, reading its results, noticing changes, and pickling it."""
