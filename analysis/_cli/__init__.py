"""The commands ``status``, ``report`` and ``fit``."""

from .commands import main as main
