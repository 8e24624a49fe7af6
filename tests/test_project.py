"""The project as a whole: its public names, its manual, its wheel and its notebooks."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import analysis
import innovcore
import sweeps

ROOT = Path(__file__).parents[1]


def python(*arguments, cwd, **environment):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("package", [analysis, innovcore, sweeps], ids=lambda package: package.__name__)
def test_every_public_name_loads_and_is_documented(package):
    manual = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "docs").glob("*.md"))
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert name in manual


def anchors(page):
    """Return the anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def test_every_link_in_the_manual_resolves():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("docs/notebooks/*.ipynb")]
    links = [
        (page, link) for page in pages for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    ]
    assert links
    broken = []
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {link}")
    assert not broken


@pytest.mark.slow
def test_the_wheel_runs_beside_a_users_own_conf(tmp_path):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, cwd=ROOT)
    site, work = tmp_path / "site", tmp_path / "work"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {
        "analysis",
        "innovcore",
        "sweeps",
    }
    assert len(list(site.glob("*/py.typed"))) == len(list(site.glob("*/__init__.pyi"))) == 3
    (work / "conf").mkdir(parents=True)
    (work / "conf" / "__init__.py").write_text("raise SystemExit('the wrong conf')")
    (work / "conf" / "config.yaml").write_text("wrong: true")
    installed = {"cwd": work, "PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    before = set(site.rglob("*"))

    assert python("-c", "from sweeps._config.composing import CONF; print(CONF)", **installed).strip() == str(
        site / "sweeps" / "conf"
    )
    short = ["solver.t_max=500", "solver.replicates=2", "solver.max_length=40", "cluster.workers=1"]
    assert "Critical point" in python("-m", "sweeps", "+experiment=critical", *short, **installed)
    python("-m", "analysis", "fit", "--example", **installed)
    assert len(list(work.rglob("*.png"))) > 1
    assert set(site.rglob("*")) == before
    assert "idea-engines = " in next(site.glob("*.dist-info/entry_points.txt")).read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["explore", "client", "fit", "variant"])
def test_notebooks_run_and_are_stored_without_outputs(tmp_path, name):
    notebook = shutil.copy(ROOT / "docs" / "notebooks" / f"{name}.ipynb", tmp_path)
    cells = [cell for cell in json.loads(Path(notebook).read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert cells
    assert not any(cell["outputs"] or cell["execution_count"] for cell in cells)
    script = "import sys, nbclient, nbformat; nbclient.execute(nbformat.read(sys.argv[1], 4), timeout=300)"
    python(
        "-c",
        script,
        notebook,
        cwd=tmp_path,
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    )
