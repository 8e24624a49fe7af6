"""The command line."""

from .sweep import main as main
