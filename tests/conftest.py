import signal

import pytest


@pytest.fixture(autouse=True)
def _signal_handlers_restored():
    """The command lines install handlers, and tests call them in this process."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)
