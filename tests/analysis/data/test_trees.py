import gzip
import json
import sys

import numpy as np
import pytest
import xarray as xr

from analysis import mutation_jump, mutations_by_generation, tree_curve
from analysis._data.trees.tree_files import MAX_NESTING, read_tree
from innovcore import InputError

NEWICK = "((a:1,b:2):1,(c:0,d:3):0);"


def node(div, *children):
    return {"name": "n", "node_attrs": {"div": div, "num_date": {"value": 2020 + div}}, "children": children}


AUSPICE = json.dumps({"tree": node(5, node(6, node(7), node(8)), node(5, node(5), node(8)))})


@pytest.mark.parametrize(
    "content",
    [
        NEWICK,
        NEWICK.rstrip(";"),
        NEWICK.replace(");", "):7;"),
        NEWICK.replace("a:", "al\npha:").replace("b:", "'b (c:d)':").replace("d:3", "it's:3[&x=(1]"),
        NEWICK.replace("b", "a").replace("):", ")100:"),
        NEWICK.encode("utf-16"),
        gzip.compress(NEWICK.encode(), mtime=0),
        f"#nexus\nbegin trees;\ntree one = [&R] {NEWICK}\nend;",
        f"#NEXUS\nBEGIN TREES; [a remark]\n UTREE 1 = {NEWICK}\nEND;",
        NEWICK.replace("a:", "a[&date=2001.5]:").replace("b:", "b[&mutations=2,date=2002.5]:"),
        AUSPICE,
    ],
)
def test_a_small_tree_worked_out_on_paper(write, content):
    curve = tree_curve(write(content))
    # 7 units continue from 5 points: the root, the fork of a and b, one inside b and two inside d.
    assert curve.Q == 1 + 7 / 5
    assert curve.mutations.values.tolist() == [0, 2, 3]
    np.testing.assert_allclose(curve, [1, 1 / 1.4**2, 2 / 1.4**3])


def test_lengths_per_site_are_scaled(write):
    path = write("((a:0.001,b:0.0021):0.001,(c:0,d:0.0029):0);")
    assert tree_curve(path, sequence_length=1000).Q == 2.4


def test_condensed_nodes_count_as_their_samples(write):
    curve = tree_curve(
        write("((node_1_condensed_40_leaves:1,s1:2)node_3:1,s2:1,node_2_condensed_7_leaves:3):0;")
    )
    assert curve.tips.values.tolist() == [1, 40, 8]
    assert curve.Q == tree_curve(write("(((a:0,b:0):1,s1:2):1,s2:1,(c:0,d:0):3);")).Q


TIME_TREES = {
    "BEAST's summary": "#NEXUS\nbegin trees; tree t = [&R] (a[&height=0.0]:3,b[&rate=1,height=1.0]:2); end;",
    "BEAST's sample": "#NEXUS\nbegin trees; tree STATE_0 = (a:3.4,b:2.4); end;",
    "TreeTime": "((a:3.4[&date=2007.7],b:2.4[&date=2006.7]):4.3,c:5.7[&date=2005.7]);",
    "dated labels": "((a|2007-07-02:3.2,b|2006-07-02:2.2):4.3,c|2005-07-02:5.5);",
    "ultrametric": "((a:3.4,b:3.4):4.3,c:7.7);",
    "Auspice": AUSPICE.replace('"div"', '"other"'),
}


@pytest.mark.parametrize("options", [{}, {"sequence_length": 1}])
@pytest.mark.parametrize("content", TIME_TREES.values(), ids=TIME_TREES)
def test_a_time_tree_is_refused(write, content, options):
    with pytest.raises(InputError, match="is a time tree, which cannot be used:"):
        tree_curve(write(content), **options)


def test_dates_do_not_make_a_time_tree(write):
    path = write("((a:0.004[&date=2007.7],b:0.002[&date=2006.7]):0.004,c:0.005[&date=2005.7]);")
    assert tree_curve(path, sequence_length=1000).mutations.values.tolist() == [5, 6, 8]


def test_one_of_several_trees(write):
    path = write(f"{NEWICK}\n(a:4,b:4);\n")
    assert "several trees" in tree_curve(path).notes[1]
    assert tree_curve(path, tree=1).tips.values.tolist() == [2]
    with pytest.raises(InputError, match="fewer than 3 trees"):
        tree_curve(path, tree=2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("((a,b),c);", "has no branch lengths"),
        ("((a:1,b):1,c:1);", "no branch length above b"),
        ("(a:1,b:-2);", "negative or infinite branch length above b"),
        ("(a:0.01,b:0.02);", "set sequence_length"),
        ("(a:0,b:0);", "whole mutation"),
        ("(a:1,b:x);", "not valid Newick"),
        ("(a:1,5,b:2,5);", "decimal commas"),
        (NEWICK[:-6], "cut short"),
        ("age,rate\n1,2", "not a Newick, Nexus or Auspice"),
        ("#NEXUS\nbegin taxa; end;", "no tree"),
        (AUSPICE[:-5], "not valid JSON"),
        ('{"name": "version 1"}', "not Auspice v2"),
        pytest.param("(" * (MAX_NESTING + 1) + ")" * (MAX_NESTING + 1), "limit is 250,000", id="deep Newick"),
        pytest.param('{"tree":' + "[" * (3 * MAX_NESTING), "limit is 250,000", id="deep JSON"),
    ],
)
def test_bad_input_gets_a_message_with_its_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        tree_curve(write(content))


def ladder(form, tips):
    """Return a tree in which every fork has a tip on one side, so that it is as deep as it has tips."""
    if form == "newick":
        return "(" * (tips - 1) + "t:1" + ",t:1):1" * (tips - 1) + ";"
    rung = '{"node_attrs":{"div":%d},"children":[{"node_attrs":{"div":%d}},'
    rungs = "".join(rung % (n, n + 1) for n in range(tips - 1))
    return f'{{"tree":{rungs}{{"node_attrs":{{"div":{tips - 1}}}}}' + "]}" * (tips - 1) + "}"


def test_without_jsons_undocumented_parser_only_deep_trees_are_refused(write, monkeypatch):
    monkeypatch.delattr("json.scanner.py_make_scanner")
    assert tree_curve(write(AUSPICE)).tips.sum() == 4
    with pytest.raises(InputError, match="nested too deep"):
        tree_curve(write(ladder("auspice", 20_000)))


@pytest.mark.parametrize(
    ("form", "tips"),
    [
        ("newick", 2000),
        ("auspice", 2000),
        pytest.param("newick", 100_000, marks=pytest.mark.slow),
        pytest.param("auspice", 20_000, marks=pytest.mark.slow),
    ],
)
def test_a_tree_may_be_deeper_than_pythons_recursion_limit(write, form, tips):
    limit = sys.getrecursionlimit()
    curve = tree_curve(write(ladder(form, tips)))
    assert (curve.tips.sum(), curve.mutations.max(), curve.Q) == (tips, tips - 1, 3)
    assert curve.sel(mutations=curve.window) > 0
    assert sys.getrecursionlimit() == limit


@pytest.mark.parametrize(
    ("name", "tips"),
    [
        ("ByteOrderMarkFile.nwk", 3),
        ("int_node_labels.nwk", 28),
        ("GEBA.tree.newick", 720),
        ("APG_Angiosperms.newick", 1566),
        ("bird_orders.nex", 23),
        ("dendropy-test-trees-n12-x2.newick", 12),
        ("primates.beast.mcct.meanh.tre", 12),
        ("ADH.nhx", 8),
    ],
)
def test_other_programs_files(public, name, tips):
    assert read_tree(public / "tree_formats" / name).tips.sum() == tips


def test_newick_trees_of_sars_cov_2(public):
    curve = tree_curve(public / "trees/ncov_open_north_america_alltime.nwk")
    assert (curve.tips.sum(), curve.mutations.min(), curve.mutations.max()) == (2242, 0, 101)
    assert (curve.tips * curve.mutations).sum() == 84_825
    assert round(curve.Q, 4) == 2.2192
    assert tree_curve(public / "trees/ncov_open_global_alltime_delta21A.nwk").tips.sum() == 543


def test_an_auspice_tree_of_mpox(public):
    curve = tree_curve(public / "trees/mpox_clade_iib_2024-01.auspice.json")
    assert (curve.tips.sum(), curve.mutations.min(), curve.mutations.max()) == (849, 0, 84)


def test_public_trees_whose_lengths_are_per_site_or_absent(public):
    influenza = public / "trees/treetime_h3n2_na_500.nwk"
    with pytest.raises(InputError, match="sequence_length"):
        tree_curve(influenza)
    assert tree_curve(influenza, sequence_length=1409).tips.sum() == 476
    with pytest.raises(InputError, match="no branch lengths"):
        tree_curve(public / "tree_formats/APG_Angiosperms.newick")


def test_the_mutator_of_e_coli(public):
    mutations = mutations_by_generation(public / "trees/ltee_Ara-3.tre")
    jump = mutation_jump(mutations)
    assert mutations.size == 62
    assert jump.significant
    assert jump.first_seen == 36_000
    assert 34_000 < jump.generation < 36_000


def test_generations_come_from_labels_or_dates(write):
    nexus = "#NEXUS\nbegin trees; translate 1 a_20gen, 2 b_10gen, 3 c; tree t = (1:4,2:1.5,3:1); end;"
    mutations = mutations_by_generation(write(nexus))
    assert (mutations.generation.values.tolist(), mutations.values.tolist()) == ([10, 20], [1.5, 4])
    assert "without a date: c" in mutations.notes[-1]
    assert mutations_by_generation(write(AUSPICE)).generation.values.tolist() == [2025, 2027, 2028, 2028]
    dated = mutations_by_generation(write("(a|2021-07-02:1,b:1);"), pattern=r"\|(.*)")
    assert dated.generation.item() == 2021.5
    with pytest.raises(InputError, match="Set pattern"):
        mutations_by_generation(write(NEWICK))


@pytest.mark.parametrize("after", [1, 9])
def test_a_jump_is_found_only_where_there_is_one(after):
    t = np.arange(0.0, 100, 2)
    y = t + (after - 1) * np.maximum(t - 61, 0) + np.random.default_rng(0).normal(size=t.size)
    jump = mutation_jump(xr.DataArray(y, {"generation": ("tip", t)}, ["tip"]))
    assert jump.significant == (after > 1)
    if after > 1:
        assert [jump.generation, jump.rate_before, jump.rate_after] == pytest.approx([61, 1, 9], rel=0.03)
