"""A store holds exactly what a function got and gave, or the function is refused in one line."""

import math
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
import sweeps
from innovcore import InputError
from tests.sweeps.custom.support import run

pytestmark = pytest.mark.usefixtures("here")


def test_a_work_array_is_copied():
    work = np.zeros(2)

    def fill(x=0.0):
        work[:] = x, -x
        return {"y": xr.DataArray(work, dims="k"), "first": work[0, ...]}

    ds = run(fill, "model.x=${linspace:1,100,100}")
    np.testing.assert_array_equal(ds["y"], np.outer(ds["x"], [1, -1]))
    np.testing.assert_array_equal(ds["first"], ds["x"])


def test_a_subclass_may_reuse_its_arrays_and_change_its_inputs():
    class Careless(sweeps.Solver):
        parameters = {"x": 0.0}
        _work = np.zeros(1)

        def variables(self):
            return {"y": sweeps.Variable("y")}

        def compute(self, cells, seeds):
            cells["x"] *= 2
            self._work[:] = cells["x"]
            return {"y": self._work}

    assert run(Careless, "model.x=[1,2,3]")["y"].values.tolist() == [2, 4, 6]


def test_masked_values_are_missing():
    def mean(x=0):
        data = np.ma.masked_less([1.0, 2.0], x)
        return {"mean": data.mean(), "data": data, "listed": [data[0], data[1]], "count": data.astype(int)}

    ds = run(mean, "model.x=[0,2,3]")
    np.testing.assert_array_equal(ds["mean"], [1.5, 2, np.nan])
    for name in ("data", "listed", "count"):
        np.testing.assert_array_equal(ds[name], [[1, 2], [np.nan, 2], [np.nan, np.nan]])


@pytest.mark.parametrize(("one", "other"), [(["a", "b"], ["b", "a"]), ([0, 1], [0, 2]), ([0, 1], [0, 1, 2])])
def test_outputs_that_disagree_on_a_dimension_are_refused(one, other):
    def two():
        return {name: xr.DataArray(np.arange(len(k)), {"k": k}) for name, k in (("u", one), ("v", other))}

    with pytest.raises(InputError, match="u and v differ along their dimension k"):
        run(two)


@pytest.mark.slow
def test_labels_units_and_further_coordinates_are_kept(capsys):
    def spectrum(x=1.0):
        coords = {
            "t": ("t", [0.0, 5.0], {"units": "s"}),
            "band": ("t", ["blue", "red"]),
            "x": x,
            "kind": "raw",
        }
        coords |= {"nm": ("t", [400, 700], {"units": "nm"}), "shifted": ("t", [x, 5 + x]), "peak": 2 * x}
        coords |= {"name": f"at {x}"}
        return {"y": xr.DataArray([x, 0], coords, dims="t"), "bare": xr.DataArray([1, 2], dims="t"), "sum": x}

    run(spectrum, "model.x=[1,2]")
    assert "leaves out the coordinate name" in capsys.readouterr().err
    ds = run(spectrum, "model.x=[1,2,3]")
    for each in (ds, xr.open_zarr("a", consolidated=False)):
        assert (each["t"].values.tolist(), each["t"].attrs["units"]) == ([0, 5], "s")
        assert (each.coords["nm"].values.tolist(), each["nm"].attrs["units"]) == ([400, 700], "nm")
        assert each.coords["band"].values.tolist() == ["blue", "red"]
        assert each.coords["kind"].values == "raw"
        assert each["shifted"].values.tolist() == [[1, 6], [2, 7], [3, 8]]
        assert each["peak"].values.tolist() == [2, 4, 6]
    xr.testing.assert_equal(run(spectrum, "model.x=[1,2,3]", "reuse=a", store="b"), ds)
    assert analysis.report("a").files


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        (lambda x: {"units": f"m{x}"}, "other units or flags"),
        (lambda x: {"flag_meanings": f"up down{x}", "flag_values": [0, 1]}, "other units or flags"),
    ],
)
def test_a_run_whose_numbers_mean_something_else_fails(capsys, attrs, message):
    with pytest.raises(sweeps.SweepError, match="1 cell failed"):
        run(lambda x=1: xr.DataArray(0, attrs=attrs(x)), "model.x=[1,2]")
    assert message in capsys.readouterr().err


def test_plain_arrays_and_pandas_objects():
    assert run(lambda x=1: np.full((2, 3), x), "model.x=[1,2]")["value"].dims == (
        "x",
        "value_dim_0",
        "value_dim_1",
    )
    ds = run(lambda x=1: {"y": pd.Series([x, 0], ["b", "a"])}, "model.x=[1,2]", store="b")
    assert ds["y"].sel(index="b").values.tolist() == [1, 2]


def test_a_status_may_be_a_word_in_some_runs():
    words = ["done", "runaway", "extinct", "overflow"]

    def ending(x=0):
        return {"y": x, "status": np.array(words)[x - 1]} if x else {"y": x}

    run(ending, "model.x=[0,1]")
    ds = run(ending, "model.x=[0,1,2,3,4]")
    assert ds["y"].values.tolist() == [0, 1, 2, 3, 4]
    for x, word in enumerate(words, 1):
        assert analysis.has_flag(ds["status"].sel(x=x), word)


@pytest.mark.parametrize(
    "default", [1 - 1e-14, 1 - 2**-53, 1 / 3, math.pi * 1e20, 0.1 + 0.2, 2**64 - 1, np.float32(0.1)]
)
def test_a_function_gets_its_own_default_exactly(default):
    def same(x=0, p=default):
        return p == default and isinstance(p, int) == isinstance(default, int)

    run(same, "model.x=[0]")
    assert run(same, "model.x=[0,1]")["value"].values.all()
    assert run(same, "replay=a", store="b")["value"].values.all()


def test_typed_values_keep_the_digits_that_matter(capsys):
    ds = run(lambda p=0.5: 1 - p, "model.p=[0.3,0.30000000000000004,0.99999999999999,1]")
    assert ds["value"].values.tolist() == [0.7, 1 - 0.99999999999999, 0]
    assert "the 4 values of model.p count as 3" in capsys.readouterr().err


def test_whole_numbers_are_exact_or_refused(here):
    def last_digits(key: int = 1):
        return key % 1000

    assert run(last_digits, f"model.key={2**60}")["value"] == 2**60 % 1000
    (here / "keys.csv").write_text("key\n9007199254740993\n")
    for words in (
        ["model.key=9007199254740993"],
        ["+axes.k=[1,2]", "model.key=k+1e13"],
        ["points.table=keys.csv"],
    ):
        with pytest.raises(InputError, match=r"cannot be stored exactly|lose the last digits"):
            run(last_digits, *words, store="b")


# What follows draws functions with odd results.

NUMBERS = [float, int, bool, np.float32, np.float16, np.uint8, np.int64, np.longdouble, np.array, np.ma.array]
UNSTORABLE = [
    str,
    complex,
    lambda value: None,
    lambda value: np.datetime64(int(value), "s"),
    lambda value: {value},
]


def drawn_output(random):
    """Return a function of x that makes one output, and gives it with the array and labels that it stands for."""
    work = np.zeros((3, 4))
    kind = random.choice(
        ["number", "view", "masked", "labelled", "series", "unstorable"], p=[0.2, 0.2, 0.15, 0.3, 0.1, 0.05]
    )
    number, wrong = NUMBERS[random.integers(len(NUMBERS))], UNSTORABLE[random.integers(len(UNSTORABLE))]
    view = [np.s_[0], np.s_[::-1, 1], np.s_[1, 1, ...], np.s_[:2, ::2]][random.integers(4)]
    labels = [["a", "b", "c"], ["c", "b", "a"], [0.5, 1.5, 2.5], [0, 1, 2]][random.integers(4)]
    dim = str(random.choice(["k", "m"]))
    change = random.choice(["none", "shape", "order", "transpose"], p=[0.7, 0.1, 0.1, 0.1])

    def output(x):
        work[:] = x + np.arange(12).reshape(3, 4)
        how = change if x == 3 else "none"
        size, step = 2 if how == "shape" else 3, -1 if how == "order" else 1
        if kind == "number":
            return number(x), xr.DataArray(float(number(x)))
        if kind == "unstorable":
            return (wrong(x), None) if x == 3 or change == "none" else (x, xr.DataArray(x))
        if kind == "view":
            return work[:size][view], xr.DataArray(work[:size][view].copy())
        if kind == "masked":
            masked = np.ma.masked_greater(work[:size, 0], 5)
            return masked, xr.DataArray(masked.filled(np.nan).copy())
        if kind == "series":
            series = pd.Series(work[:size, 0], pd.Index(labels[::step][:size], name=dim), copy=False)
            return series, xr.DataArray(series.to_numpy().copy(), {dim: labels[::step][:size]})
        array = xr.DataArray(work[:size, :3], {dim: labels[::step][:size], "j": [7, 8, 9]})
        return array.T if how == "transpose" else array, array.copy()

    return output


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 120), marks=pytest.mark.slow)])
def test_a_store_equals_a_plain_loop_or_is_refused_in_one_line(seeds, capsys):
    endings = set()
    for seed in seeds:
        random = np.random.default_rng(seed)
        outputs = {name: drawn_output(random) for name in "uvw"[: random.integers(1, 4)]}

        def function(x=0, outputs=outputs):
            return {name: output(x)[0] for name, output in outputs.items()}

        try:
            run(function, "model.x=[1,2,3,4]", store=f"s{seed}")
            endings.add("equal")
        except InputError as refusal:
            assert re.fullmatch("The solver's output.*", str(refusal))  # noqa: PT017
            endings.add("refused")
            continue
        except sweeps.SweepError as failure:
            assert re.fullmatch("1 cell failed.*", str(failure))  # noqa: PT017
            assert re.search("x=3.*The solver's", capsys.readouterr().err)
            endings.add("failed")
        ds = analysis.open_sweep(f"s{seed}").load()
        for x in ds["x"][analysis.has_flag(ds["status"], "done")].values.astype(int).tolist():
            for name, output in outputs.items():
                expected, stored = output(x)[1], ds[name].sel(x=x)
                if expected.indexes:
                    stored = stored.sel(expected.indexes).transpose(*expected.dims)
                np.testing.assert_array_equal(
                    stored.values, expected.values.astype(float), f"seed {seed}", strict=True
                )
    assert endings == {"equal", "refused", "failed"}
