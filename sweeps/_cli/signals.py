"""Stopping in good order when a signal asks for it."""

import signal


def stop_on_signals() -> None:
    """Stop on SIGTERM and SIGHUP as on Ctrl-C, so that cluster jobs are cancelled."""
    for name in ("SIGTERM", "SIGHUP"):
        # Under nohup a hang-up stays ignored.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
