from .drafting import save_table as save_table
from .figure_names import FIGURES as FIGURES
from .reporting import Report as Report
from .reporting import report as report
