"""The commands ``status``, ``report``, ``export`` and ``fit``."""
