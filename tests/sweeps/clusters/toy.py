"""A solver that files in the working folder steer, so that no test depends on how fast the machine is."""

import ctypes
import errno
import os
import signal
import subprocess
import time
from pathlib import Path


def work(rng, x=0.0):
    with open("calls", "a") as log:
        print(os.getpid(), int(x), file=log)
    if Path("slow").exists():
        time.sleep(4)
    if x % 4 == 2:  # The third cell of each task.
        if Path("hold").exists():
            if Path("child").exists():
                subprocess.Popen(["sleep", "600"])
            Path(f"held.{os.getpid()}").touch()
        while Path("hold").exists():
            time.sleep(0.02)
        if x == 6 and Path("deadly").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        if x == 6 and Path("gil").exists():
            ctypes.PyDLL(None).sleep(15)  # Like a plain @njit function, this call keeps the GIL.
        if x == 6 and Path("stale").exists():
            Path("stale").unlink()
            _fail_next_write()
    return {"y": x + rng.random()}


def _fail_next_write():
    replace = os.replace

    def fail(*arguments, **options):
        os.replace = replace
        raise OSError(errno.ESTALE, "Stale file handle")

    os.replace = fail
