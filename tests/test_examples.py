"""The examples in the docstrings of public names. They may open results/NAME.zarr of any shipped experiment."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import analysis
import innovcore
import sweeps

PUBLIC = [(package, name) for package in (innovcore, analysis, sweeps) for name in package.__all__]


@pytest.mark.parametrize(
    ("package", "name"), PUBLIC, ids=[f"{each.__name__}.{name}" for each, name in PUBLIC]
)
def test_example(package, name, experiment, tmp_path, monkeypatch):
    value = getattr(package, name)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(value), {"__name__": "example"}, name, None, 0
    )
    assert any(step.want for step in example.examples), f"{name} needs an example that shows a result."
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results").mkdir()
    for shipped in set(re.findall(r"results/(\w+)\.zarr", example.docstring)):
        (tmp_path / "results" / f"{shipped}.zarr").symlink_to(experiment(shipped))
    plt.switch_backend("agg")
    told = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=told.append)
    plt.close("all")
    assert not outcome.failed, "".join(told)
