from .console import script as script
from .sweep import main as main
