"""A solver that stops in mid-task on each node until a file lets it go on, and then may be out of date.

The test steers it by these files in the working folder:

- ``hold.NODE``: the node waits in the third run of its task. It writes that run and its address to ``held.NODE``.
- ``deaf.NODE``: its worker notices nothing until the task has ended, and then writes ``ended.NODE``. Otherwise it
  would stop by itself soon after a cut, and no order of events could be forced.
- ``unlucky.NODE``: its first save waits too, after reading the chunk and before replacing any file, and writes
  ``saving.NODE``. The run that waited then fails, as one that needs the network would.
"""

import os
import sys
import time
from pathlib import Path

from distributed import get_worker


def work(rng, x=0.0):
    if x % 4 == 2 and node_file("hold").exists():
        worker = get_worker()
        if node_file("deaf").exists():
            worker.loop.add_callback(wait_for_end_of_task, worker)
        if node_file("unlucky").exists():
            sys.addaudithook(delay_renaming)
        node_file("held").write_text(f"{int(x)} {worker.ip}")
        wait_for_release()
        if node_file("unlucky").exists():
            raise ConnectionError("The network was down.")
    with node_file("ran").open("a") as log:
        print(int(x), file=log)
    return {"y": x + rng.random()}


def node_file(name):
    return Path(f"{name}.{os.environ.get('SLURMD_NODENAME')}")


def wait_for_release():
    while node_file("hold").exists():
        time.sleep(0.05)


def wait_for_end_of_task(worker):
    while worker.active_threads:
        time.sleep(0.05)
    node_file("ended").touch()


def delay_renaming(event, arguments):
    if event == "os.rename" and ".zarr" in str(arguments[1]):
        node_file("saving").touch()
        wait_for_release()
