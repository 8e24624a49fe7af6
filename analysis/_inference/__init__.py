"""`infer`: which parameters of a sweep could have made some data.

Start at ``inference.py``. It takes the runs that count from ``prior.py``, and a `Comparison` with the data from
``outputs.py`` or ``curves.py``. ``regression.py`` then learns the targets from the runs' features.
"""
