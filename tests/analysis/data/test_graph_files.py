"""Users' graphs, in the forms in which they are saved."""

import gzip
import json
from pathlib import Path

import networkx as nx
import pytest

from analysis import read_graph
from innovcore import InputError

PUBLIC = Path(__file__).parents[4] / "shared" / "data" / "public" / "graphs"
LINKS = {("007", "NA"), ("007", "b c"), ("NA", "1e3")}
GRAPH = nx.DiGraph(sorted(LINKS))


def read(tmp_path, content, **options):
    (file := tmp_path / "graph").write_bytes(content if isinstance(content, bytes) else content.encode())
    notes = []
    return read_graph(file, notify=notes.append, **options), " ".join(notes)


@pytest.mark.parametrize(
    "content",
    [
        "source,target\n007,NA\n007,b c\nNA,1e3\n",
        "\ufeffId;Target;Source;Weight\r\n1;NA;007;0,5\r\n2;b c;007;1\r\n3;1e3;NA;2\r\n",
        "FromNodeId\tToNodeId\n007\tNA\n007\tb c\nNA\t1e3\n",
        gzip.compress(b"from,to\n007,NA\n007,b c\nNA,1e3\n007,NA\n", mtime=0),
        json.dumps([{"parent": parent, "child": child} for parent, child in sorted(LINKS)]),
        "\n".join(nx.generate_graphml(GRAPH)),
        "\n".join(nx.generate_gml(GRAPH)),
        json.dumps(nx.node_link_data(GRAPH, edges="links")),
        json.dumps(nx.node_link_data(GRAPH, edges="edges")),
    ],
    ids=range(9),
)
def test_names_stay_text_in_every_format(tmp_path, content):
    graph, _ = read(tmp_path, content)
    assert (set(graph.edges), graph.is_directed()) == (LINKS, True)
    assert not read(tmp_path, content, directed=False)[0].is_directed()


@pytest.mark.parametrize(
    ("content", "links", "note"),
    [
        ("1 2\n2 3\n3 4\n", ["12", "23", "34"], "first two columns"),
        ("1 2 {}\n2 3 {}\n", ["12", "23"], "first two columns"),
        ("a,b\nb,c\nc,d\n", ["ab", "bc", "cd"], "first two columns"),
        ("first,second\na,b\nb,c\n", ["ab", "bc"], "below the header first and second"),
        ("a b\n1 2\n2 3\n", ["12", "23"], "first two columns"),
        ("a,1\n1,2\n2,3\n3,4\n", ["a1", "12", "23", "34"], "first two columns"),
        ("a,b\nb,1\n1,2\n2,3\n3,4\n4,5\n", ["ab", "b1", "12", "23", "34", "45"], "first two columns"),
        ("source,target\na,b\nb,total\n", ["ab", "btotal"], ""),
        ("source,target\nx,y\n1,2\n2,3\n3,4\n", ["xy", "12", "23", "34"], ""),
        ("# A comment\n# FromNodeId\tToNodeId\n1\t2\n3\t4\n", ["12", "34"], ""),
        ("1 2\n3 4\n", ["12", "34"], "first two columns"),
    ],
)
def test_no_row_of_an_edge_list_is_lost(tmp_path, content, links, note):
    graph, notes = read(tmp_path, content)
    assert sorted(map("".join, graph.edges)) == sorted(links)
    assert note in notes


def test_files_of_other_programs(tmp_path):
    d3 = {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 1, "target": 0}]}
    graph, _ = read(tmp_path, json.dumps(d3))
    assert (list(graph.edges), graph.is_directed()) == ([("a", "b")], False)
    link = "edge [ source 1 target 2 ]"
    graph, _ = read(
        tmp_path, f'Creator "igraph"\ngraph\n[\ndirected 1\nnode [ id 1 ] node [ id 2 ] {link} {link} ]'
    )
    assert list(graph.edges) == [("1", "2")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<graphml><graph>", "cannot be read as GraphML"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "cannot be read as GML"),
        ('{"nodes": [{"id": "a"}]}', "it lacks 'edges'"),
        (
            '{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}',
            "name b, which its nodes lack",
        ),
        ("source,target\na,b\nc,\n", "line 3: a link lacks one of its ends"),
        ("0,1,0,1\n1,0,0,0\n0,0,0,1\n1,0,1,0\n", "may be a matrix"),
        ("a\nb\nc\n", "has one column"),
    ],
)
def test_bad_files(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.skipif(not PUBLIC.exists(), reason="The public data are not part of the project.")
def test_real_graphs():
    products = [read_graph(PUBLIC / f"product_space.{end}", directed=False) for end in ("json", "csv")]
    topics = [read_graph(PUBLIC / f"prerequisites.{end}") for end in ("graphml", "gml")]
    for (one, other), size in ((products, (774, 1779)), (topics, (1590, 3221))):
        assert nx.utils.graphs_equal(one, other)
        assert (len(one), len(one.edges)) == size
    assert "0011" in products[0]
