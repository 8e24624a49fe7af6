"""Fits of the mean field's exact steady-state profile to curves.

`single_fit.fit` is the place to start. It lays the lattice along the curve in each possible way (`orientations`),
which gives one `fit_problem.Problem` for each. `global_search` finds the best model in the `search_box` and the
interval of Δ, with the compiled `residuals` and `levenberg_marquardt`. `diagnostics` judges the result.
"""
