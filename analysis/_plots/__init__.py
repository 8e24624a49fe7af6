"""Every figure. No other folder imports matplotlib.

The public ``plot_*`` functions draw into one axes and keep within it. All take ``ax``, ``label``, ``color`` and
``legend``; see ``parts/curves.py`` and ``parts/legends.py``.

The ``draw_*`` functions return a whole figure, for a report or for the fit command. Most of those for reports take
three arguments:

- ``ds``, the sweep;
- ``cells``, the values that the report has found for each cell, such as its regime and its mean L;
- ``notes``, a list to which the function adds a sentence if it leaves something out.

If a sweep does not suit one of them, it raises `InputError` and says what it needs.
"""
