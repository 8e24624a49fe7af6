"""From users' files to curves."""

from ._citations import citation_curves
from ._curves import read_curve
from ._firms import firm_histogram
from ._jump import mutation_jump
from ._trees import mutations_by_generation, tree_curve

__all__ = [
    "citation_curves",
    "firm_histogram",
    "mutation_jump",
    "mutations_by_generation",
    "read_curve",
    "tree_curve",
]
