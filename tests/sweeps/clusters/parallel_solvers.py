"""Solvers that use threads and processes of their own."""

import math
import multiprocessing

import numpy as np

import sweeps


def double(x):
    return 2 * x


def pool(x=1.0):
    with multiprocessing.Pool(2) as processes:
        return sum(processes.map(math.sqrt, [x, x]))


def pool_with_own_helper(x=1.0):
    with multiprocessing.Pool(2) as processes:
        return sum(processes.map(double, [x]))


def with_joblib(x=1.0):
    import joblib

    return sum(joblib.Parallel(2)([joblib.delayed(double)(math.sqrt(x))]))


class WarmedUp(sweeps.Solver):
    """Its warm-up runs parallel numba and computes a dask array."""

    parameters = {"x": 1.0}

    def variables(self):
        return {"value": sweeps.Variable("twice the root of x")}

    def warm_up(self):
        import dask.array
        import numba

        self.total = numba.njit("f8(f8[:])", parallel=True)(lambda values: values.sum())
        self.two = self.total(dask.array.ones(2, chunks=1).compute())

    def compute(self, cells, seeds):
        return {"value": self.two * self.total(np.sqrt(cells["x"]))}


def threads(x=1.0):
    import numba
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, which is loaded only now.
    import threadpoolctl

    blas = {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}
    return {"least": min(blas), "most": max(blas), "numba": numba.get_num_threads()}
