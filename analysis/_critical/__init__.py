"""Fluctuations near the transition to runaway: the order parameter, the critical point, flourishing periods."""

from .flourishing import flourishing_periods as flourishing_periods
from .flourishing import survival as survival
from .flourishing import tail_exponent as tail_exponent
from .order import order_parameter as order_parameter
from .plots import plot_order_parameter as plot_order_parameter
from .plots import plot_survival as plot_survival
from .point import critical_point as critical_point
