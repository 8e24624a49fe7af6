"""The one policy for faults that a network file system gets over, in the driver and on workers alike."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

from .._common.messages import one_line, say

T = TypeVar("T")

_PAUSES = (0.5, 2.0, 8.0, 20.0, 40.0)  # Seconds. Together they outlast the minute for which NFS caches.
# A full disk, a quota and a refused permission are not among these, since waiting does not cure them.
_TRANSIENT_ERRORS = {
    *("EAGAIN", "EBUSY", "ECONNABORTED", "ECONNRESET", "EHOSTDOWN", "EHOSTUNREACH", "EINTR", "EIO", "ENFILE"),
    *("ENOENT", "ENOLCK", "ENOTCONN", "EREMOTEIO", "ESHUTDOWN", "ESTALE", "ETIMEDOUT"),
}


def with_retries(action: Callable[[], T], notify: Callable[[str], None] = say) -> T:
    """Call `action`, and call it again after each pause for as long as it raises a transient `OSError`.

    It must be harmless to repeat. `notify` is given a line for the user about the first fault.
    """
    for attempt, pause in enumerate(_PAUSES):
        try:
            return action()
        except OSError as error:
            if errno.errorcode.get(error.errno or 0) not in _TRANSIENT_ERRORS:
                raise
            if attempt == 0:
                notify(f"The store could not be reached, and is tried again: {one_line(error)}")
        time.sleep(pause)
    return action()
