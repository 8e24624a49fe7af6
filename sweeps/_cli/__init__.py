"""The command lines."""

from .console_script import script as script  # Installed ``idea-engines`` commands import it from here.
