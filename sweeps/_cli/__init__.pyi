from .console_script import script as script
from .sweep_command import main as main
