"""Read a user's graph of ideas: an edge list, GraphML, GML or node-link JSON."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from innovcore._support.checks import InputError
from innovcore._support.words import listed

from .tables.fields import looks_numeric, name_key
from .tables.headers import Row
from .tables.table_files import MAX_TABLE_BYTES, open_table
from .user_files import File, detect_encoding, detect_format, existing_path, open_text, read_into_memory

if TYPE_CHECKING:
    import networkx

# The usual names for the two ends of a link, in an edge list's header.
_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("parent", "child"),
    ("src", "dst"),
    ("FromNodeId", "ToNodeId"),  # SNAP
    ("cited", "citing"),  # An idea leads to those that build on it.
    ("node1", "node2"),
)


def read_graph(
    file: File, *, directed: bool | None = None, notify: Callable[[str], object] = warnings.warn
) -> "networkx.Graph":
    """Read a graph for `innovcore.simulate_graph`. Its ideas are named by text, and attributes are dropped.

    Parameters
    ----------
    file
        GraphML, GML, node-link JSON, or a table with one link a row. A table's columns are source and target,
        from and to, or parent and child, or else its first two.
    directed
        Whether a link leads one way only. By default a table's links do, and the other formats say.
    notify
        Called with each note on what was skipped or guessed.

    Examples
    --------
    >>> import analysis, pathlib
    >>> _ = pathlib.Path("links.csv").write_text("source,target\\nfire,pottery\\nfire,bronze\\n")
    >>> list(analysis.read_graph("links.csv").edges)
    [('fire', 'pottery'), ('fire', 'bronze')]
    """
    import networkx

    path = existing_path(file)
    found = _read_network_format(path) if detect_format(path) == "text" else None
    if found is None:
        found = networkx.DiGraph(_read_edge_list(path, notify))
    names = [str(node) for node in found]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{path} has two ideas named {repeated[0]}, a number and a text. Rename one.")
    graph = (
        networkx.DiGraph() if (found.is_directed() if directed is None else directed) else networkx.Graph()
    )
    graph.add_nodes_from(names)
    graph.add_edges_from((str(link[0]), str(link[1])) for link in found.edges)
    return graph


def _read_network_format(path: Path) -> Any:
    """Return the graph in a file of one of networkx's formats, or None if it is none of those."""
    import networkx

    with open_text(path, detect_encoding(path, None, MAX_TABLE_BYTES)[0]) as stream:
        text = stream.read()
    kind = (
        "GraphML" if re.match(r"\s*<", text) else "GML" if re.search(r"^\s*graph\s*\[", text, re.M) else None
    )
    kind = kind or ("node-link JSON" if re.match(r"\s*\{", text) and '"nodes"' in text else None)
    try:
        if kind == "GraphML":
            return networkx.read_graphml(read_into_memory(path, MAX_TABLE_BYTES))
        if kind == "GML":
            return _named_by_labels(networkx.parse_gml(_as_multigraph(text), label=None))
        return _from_node_link(json.loads(text)) if kind else None
    except Exception as error:  # networkx raises many kinds.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0][:200]
        raise InputError(
            f"{path} cannot be read as {kind}: {cause}. Mend it, or give an edge list."
        ) from None


def _as_multigraph(gml: str) -> str:
    """Let a GML file list a link twice, as Gephi's and igraph's do without saying so."""
    return gml if "multigraph" in gml else re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", gml, count=1)


def _named_by_labels(graph: Any) -> Any:
    """Name the ideas by their labels, if each has its own. Otherwise they keep their ids."""
    import networkx

    labels = networkx.get_node_attributes(graph, "label")
    return networkx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph


def _from_node_link(data: dict[str, Any]) -> Any:
    import networkx

    edges = "links" if "links" in data else "edges"
    graph = networkx.node_link_graph(data, edges=edges)
    if len(graph) == len(data["nodes"]):
        return graph
    # Older files of D3's name the ends of a link by their places among the nodes.
    listed_nodes = list(graph)[: len(data["nodes"])]
    ends = [link[end] for link in data[edges] for end in ("source", "target")]
    if not all(isinstance(end, int) and 0 <= end < len(listed_nodes) for end in ends):
        raise ValueError(f"its links name {listed(list(graph)[len(listed_nodes) :])}, which its nodes lack")
    links = [{end: listed_nodes[link[end]] for end in ("source", "target")} for link in data[edges]]
    return networkx.node_link_graph(data | {edges: links}, edges=edges)


def _columns_of_ends(row: Row) -> tuple[str, str] | None:
    names = set(map(name_key, row))
    return next((pair for pair in _ENDS if names >= set(map(name_key, pair))), None)


def _read_edge_list(path: Path, notify: Callable[[str], object]) -> list[tuple[str, str]]:
    table = open_table(path, lambda row: _columns_of_ends(row) is not None, keep_doubtful_rows=True)
    named = _columns_of_ends(table.columns)
    if len(table.columns) < 2:
        raise InputError(f"{path} has one column. An edge list has a source and a target in each row.")
    if not named and len(table.columns) > 3:
        raise InputError(
            f"{path} has {len(table.columns)} columns, and may be a matrix. Give one link a row, with the "
            "header source,target."
        )
    columns = table.read(*(named or (0, 1)))
    sources, targets = ([text.strip() for text in column.texts] for column in columns)
    for column, names in zip(columns, (sources, targets), strict=True):
        if "" in names:
            raise column.error(
                names.index(""), "a link lacks one of its ends. Complete it, or remove the row."
            )
    links = list(zip(sources, targets, strict=True))
    if not named:
        # A header shows only in that neither of its names comes again.
        first = (table.columns[0], table.columns[1]) if table.has_header else links.pop(0)
        is_header = bool(links) and not set(first).intersection(name for link in links for name in link)
        is_header &= not all(map(looks_numeric, first))
        links = links if is_header else [first, *links]
        below = f", below the header {' and '.join(first)}" if is_header else ""
        table.notes.append(f"Took the first two columns of {path} as the ends of each link{below}.")
    for note in table.notes:
        notify(note)
    return links
