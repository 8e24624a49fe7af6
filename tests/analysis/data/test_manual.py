"""The commands of docs/data.md, as far as the curve, and the choice of a reader."""

import gzip
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from analysis.__main__ import main

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs" / "data.md").read_text(encoding="utf-8").replace("\\\n", "")


def curve(folder, *arguments):
    assert main(["fit", *map(str, arguments), "--curve-only", "--out", str(folder / "out")]) == 0
    return pd.read_csv(folder / "out_curve.csv")


@pytest.mark.parametrize("command", re.findall(r"^python -m analysis fit (.*)", MANUAL, re.MULTILINE))
def test_a_command_reads_its_sample(command, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert len(curve(tmp_path, *shlex.split(command))) > 10


def test_both_forms_of_the_sample_citations_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "docs" / "samples")
    pairs = curve(tmp_path, "citations.csv", "--papers", "papers.csv", "--cohort", 2000)
    assert pairs.equals(curve(tmp_path, "works.jsonl", "--cohort", 2000))


def test_a_compressed_tree_is_known_by_its_name(write, tmp_path):
    assert curve(tmp_path, write(gzip.compress(b"[mine] (a:1,b:2);"), "tree.nh.gz")).tips.sum() == 2


@pytest.mark.parametrize("tree", ["((a,b),(c,d));", "(a,b,(c,d));"])
@pytest.mark.parametrize(
    ("before", "stray"), [("12", "12"), ("12 1\n", "12 1"), ("tree one = ", "tree one =")]
)
def test_a_stray_word_before_a_tree_is_named(write, capsys, tree, before, stray):
    assert main(["fit", str(write(before + tree, "tree.new"))]) == 2
    assert f"{stray!r} before the tree's first bracket" in capsys.readouterr().err


def test_a_citation_list_is_known_by_its_content(capsys):
    assert main(["fit", str(ROOT / "docs" / "samples" / "works.jsonl")]) == 2
    assert "needs --cohort" in capsys.readouterr().err
