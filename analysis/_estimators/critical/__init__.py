"""The critical point: where runaway begins along an axis. docs/boundary.md explains the methods.

`point` splits a sweep into lines of cells (`crossing`). `long_start` or `short_start` finds the crossing on each,
`caveats` says whether that is the model's boundary, and if it is not, `advice` proposes a better sweep. For a
variant of the model, `lasting_growth` does the work of the closed form. `lines` finds the axes worth a look.
"""
