from .citations import citation_curves as citation_curves
from .curves import read_curve as read_curve
from .files import existing as existing
from .files import open_bytes as open_bytes
from .firms import firm_histogram as firm_histogram
from .jump import mutation_jump as mutation_jump
from .trees import mutations_by_generation as mutations_by_generation
from .trees import tree_curve as tree_curve
