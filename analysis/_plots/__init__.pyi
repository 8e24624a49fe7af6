from .fit_figures import MAX_CURVES as MAX_CURVES
from .fit_figures import distances as distances  # OLD NAME
from .fit_figures import draw_distances as draw_distances
from .fit_figures import draw_example as draw_example
from .fit_figures import draw_fits as draw_fits
from .fit_figures import draw_mutation_jump as draw_mutation_jump
from .fit_figures import draw_single_fit as draw_single_fit
from .fit_figures import example_figure as example_figure  # OLD NAME
from .fit_figures import fit_figure as fit_figure  # OLD NAME
from .fit_figures import format_generation as format_generation
from .fit_figures import jump as jump  # OLD NAME
from .fit_figures import moment as moment  # OLD NAME
from .fit_figures import single as single  # OLD NAME
from .fit_plots import plot_distances as plot_distances
from .fit_plots import plot_fit as plot_fit
from .fit_plots import plot_phase_plane as plot_phase_plane
from .fluctuations import draw_critical as draw_critical
from .fluctuations import plot_order_parameter as plot_order_parameter
from .fluctuations import plot_survival as plot_survival
from .fluctuations import runaway_or_capped as runaway_or_capped
from .parts.house_style import COLOURS as COLOURS
from .parts.house_style import Figure as Figure
from .parts.house_style import save_figure as save_figure
from .parts.house_style import style as style
from .parts.labels import join_parts as join_parts
from .parts.labels import naming_coordinates as naming_coordinates
from .phase_diagrams import draw_lines as draw_lines
from .phase_diagrams import draw_maps as draw_maps
from .phase_diagrams import plot_regimes as plot_regimes
from .plain_figure import draw_outputs as draw_outputs
from .profile_figures import draw_comparison as draw_comparison
from .profile_figures import draw_fronts as draw_fronts
from .profile_figures import draw_mean_field_profiles as draw_mean_field_profiles
from .profile_figures import plot_profile as plot_profile
from .trajectories import draw_approximations as draw_approximations
from .trajectories import draw_ensembles as draw_ensembles
from .trajectories import draw_series as draw_series
from .transitions import draw_critical_line as draw_critical_line
from .transitions import draw_hysteresis as draw_hysteresis
