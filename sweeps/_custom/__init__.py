"""Users' solvers: finding one, wrapping a plain function, noticing changes to its code, and pickling it."""
