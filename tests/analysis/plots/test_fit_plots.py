import numpy as np
from matplotlib.figure import Figure

import innovcore
from analysis import fit, plot_fit, plot_phase_plane
from tests.analysis.fitting.curves import GOOD, curve_of


def test_the_phase_plane_has_both_boundaries():
    ax = plot_phase_plane(fit(curve_of(GOOD), orientation="forward"), ax=Figure().subplots())
    true, linear = (line.get_xydata() for line in ax.lines[:2])
    np.testing.assert_allclose(linear.sum(axis=1), 2)
    for r_o, r_d in true[2::10]:
        np.testing.assert_allclose(
            innovcore.front_speed(innovcore.Params(G=1, r=1, r_d=r_d, r_o=1, I=1)), r_o
        )


def test_errors_are_drawn_and_the_data_stay_visible():
    curve = curve_of(GOOD).assign_coords(sigma=("s", [0.5] * 6 + [1e6]))
    ax = plot_fit(fit(curve, orientation="forward"), ax=Figure().subplots())
    np.testing.assert_allclose(ax.collections[0].get_segments()[0], [[0, 0.5], [0, 1.5]])
    assert max(GOOD) < ax.get_ylim()[1] < 3 * max(GOOD)
