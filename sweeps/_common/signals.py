"""Handling signals in a process in which a solver may fork."""

import functools
import os
import signal
from collections.abc import Callable, Sequence


def handle_signals(numbers: Sequence[int], handler: Callable[..., None]) -> None:
    """Call `handler` on these signals in this process, but not in the processes that it forks.

    A solver's process pool ends its processes by signals, so they must not keep our handler. Signals wait
    during the fork, since a child would lose one that came before it had dropped the handler.
    """
    for number in numbers:
        signal.signal(number, handler)
    if hasattr(os, "register_at_fork"):
        block = functools.partial(signal.pthread_sigmask, signal.SIG_BLOCK, numbers)
        unblock = functools.partial(signal.pthread_sigmask, signal.SIG_UNBLOCK, numbers)
        for number in numbers:
            os.register_at_fork(after_in_child=functools.partial(signal.signal, number, signal.SIG_DFL))
        os.register_at_fork(before=block, after_in_parent=unblock, after_in_child=unblock)
