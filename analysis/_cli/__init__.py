"""The commands ``status``, ``report`` and ``fit``."""
