"""What a sweep's dataset holds: its parameters and flags, which runs count, and which part of them."""

from .axes import FEW_CELLS as FEW  # noqa: F401  OLD NAME
from .axes import FEW_CELLS as FEW_CELLS
from .axes import along_axis as along_axis
from .axes import axes_of as axes_of
from .axes import cell_positions as cell_positions
from .axes import cell_positions as selections  # noqa: F401  OLD NAME
from .axes import format_value as format_value
from .axes import format_value as shown  # noqa: F401  OLD NAME
from .axes import numeric_axis as numeric_axis
from .axes import swept_axes as swept  # noqa: F401  OLD NAME
from .axes import swept_axes as swept_axes
from .chunkwise import Inputs as Inputs
from .chunkwise import apply_by_chunk as apply_by_chunk
from .chunkwise import labelled_array as labelled_array
from .chunkwise import labelled_dataset as labelled_dataset
from .contents import Labelled as Labelled
from .contents import has_closed_form as has_closed_form
from .contents import holds_flow as holds_flow
from .contents import holds_model as holds_model
from .contents import holds_runs as holds_runs
from .contents import holds_steady_states as holds_steady_states
from .contents import parameter_names as parameter_names
from .contents import provenance as provenance
from .contents import requests_long_start as requests_long_start
from .contents import series_names as series_names
from .contents import setting as setting
from .flags import flag_attrs as flag_attrs
from .flags import flag_codes as flag_codes
from .flags import flag_meaning as flag_meaning
from .flags import flag_meaning as word  # noqa: F401  OLD NAME
from .flags import has_flag as has_flag
from .flags import is_finished as finished  # noqa: F401  OLD NAME
from .flags import is_finished as is_finished
from .flags import share_of_runs as share_of_runs
from .run_summaries import apply_by_run as apply_by_run
from .run_summaries import run_moments as run_moments
from .run_summaries import sample_times as sample_times
from .run_summaries import summary_of as summary_of
from .runs import REPORT_BURN_IN as BURN_IN  # noqa: F401  OLD NAME
from .runs import REPORT_BURN_IN as REPORT_BURN_IN
from .runs import as_ensemble as as_ensemble
from .runs import as_ensemble as ensemble  # noqa: F401  OLD NAME
from .runs import check_burn_in as check_burn_in
from .runs import lacks_series as lacks_series
from .runs import replicates_with_series as replicates_with_series
from .runs import replicates_with_series as with_series  # noqa: F401  OLD NAME
from .runs import require_series as require_series
from .runs import runs_that_count as runs_that_count
from .runs import with_status as with_status
from .shocks import apply_shocks as apply_shocks
from .shocks import end_time as end_time
from .shocks import final_parameters as final_parameters
from .shocks import final_parameters as parameters  # noqa: F401  OLD NAME
from .shocks import last_shock_time as last_shock_time
from .shocks import listed_shocks as listed_shocks
from .shocks import params_of as params_of
from .shocks import shocks_of as shocks_of
