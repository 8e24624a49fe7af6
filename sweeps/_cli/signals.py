"""Stopping in good order when a signal asks for it."""

import signal


def stop_on_signals() -> None:
    """Stop on SIGTERM and SIGHUP as on Ctrl-C, so that tasks save and cluster jobs are cancelled."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # Under nohup a hang-up stays ignored.
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]

    def stop(*_: object) -> None:
        # A closed terminal and its shell each send a hang-up. The second must not cut the cleaning up short.
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in numbers:
        signal.signal(number, stop)
