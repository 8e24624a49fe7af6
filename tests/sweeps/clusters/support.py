"""The toy sweep, and looking at processes that may end while we look."""

import contextlib
from pathlib import Path

import psutil

import analysis
from tests.sweeps.support import wait_until

# Six tasks of four cells.
TOY = [
    "solver=custom",
    "solver.target=toy:work",
    "model.x=${linspace:0,23,24}",
    "solver.replicates=1",
    "cells_per_task=4",
    "report=false",
    "recheck=0",
]


def held(driver, count):
    """Wait until so many workers have been held in a cell, and return their process ids."""
    wait_until(lambda: len(list(Path().glob("held.*"))) >= count or driver.poll() is not None, 300)
    assert driver.poll() is None, driver.stderr.read()
    return {int(file.suffix[1:]) for file in Path().glob("held.*")}


def calls():
    """Return the cell of each call of the solver, after the driver's trial."""
    return [int(line.split()[1]) for line in Path("calls").read_text().splitlines()[1:]]


def cells(store, status):
    return int(analysis.has_flag(analysis.open_sweep(store)["status"], status).sum())


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def listening(processes):
    """Return the addresses on which some processes listen."""
    found = set()
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found |= {each.laddr for each in process.net_connections() if each.status == "LISTEN"}
    return found
