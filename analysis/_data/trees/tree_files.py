"""Read Newick, Nexus and Auspice files into flat arrays.

DendroPy parses Newick and Nexus, and the json module parses Auspice. Both recurse, and trees of viruses
are nested far deeper than Python normally allows, so we raise its limit while they work.
"""

import contextlib
import io
import itertools
import json
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError, whole

from ..user_files import File, detect_encoding, detect_format, existing_path, open_text

MAX_TREE_BYTES = 200_000_000
MAX_NESTING = 250_000
MAX_NODES = 2_000_000

_CODE_FENCE = re.compile(r"^```\w*\s*$", re.MULTILINE)
_QUOTED_LABEL_OR_COMMENT = re.compile(r"(?<![^(),\s'])'[^']*'|\[[^\[\]]*\]")
_JSON_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')
_BEFORE_TREE = re.compile(r"([^(),]{1,80})\([^),]*,")  # Such as a count of tips, or a name.
_UTREE = re.compile(r"(;\s*(\[[^\[\]]*\]\s*)*)UTREE\b", re.IGNORECASE)
_CONDENSED_NODE = re.compile(r"node_\d+_condensed_(\d{1,9})_leaves")
_DATE_ANNOTATION = re.compile(r"[&,](?:num_)?date=\"?(\d{4}(\.\d*)?)\"?(,|$)")
# BEAST and MrBayes annotate the nodes of a time tree with their ages, and BEAST names its trees STATE_0 and so on.
_TIME_TREE_MARK = re.compile(r"\[&(?:[^\[\]]*,)?(?:height|age)(?:_mean|_median|_95%_?HPD)?=|\btree STATE_\d")


@dataclass(frozen=True)
class Tree:
    """A tree as arrays of shape (nodes,). Node 0 is the root, and every node comes after its parent.

    `length` is that of the branch above a node, and `date` is a decimal year. Both are NaN where the file has
    none. `marked_as_timed` means that the file's annotations show its lengths to be times.
    """

    name: str
    parent: NDArray[np.intp]
    length: Floats
    label: list[str]
    date: Floats
    marked_as_timed: bool
    notes: list[str]

    @property
    def tips(self) -> NDArray[np.bool_]:
        """Whether each node has no children."""
        return np.bincount(self.parent[1:], minlength=len(self.parent)) == 0

    @property
    def samples(self) -> NDArray[np.int64]:
        """How many samples each tip stands for. UShER writes identical ones as node_1_condensed_40_leaves."""
        matches = (_CONDENSED_NODE.fullmatch(self.label[tip]) for tip in np.flatnonzero(self.tips))
        return np.array([int(match[1]) if match else 1 for match in matches], np.int64)


class _Node(NamedTuple):
    parent: int
    length: float
    label: str
    date: float


def read_tree(file: File, *, tree: int | None = None, encoding: str | None = None) -> Tree:
    """Read a tree in the format that its content shows. `tree` chooses among several, from 0."""
    path = existing_path(file)
    index = 0 if tree is None else whole("tree", tree)
    if (file_format := detect_format(path)) != "text":
        raise InputError(
            f"{path} is a table in the {file_format} format, and not a Newick, Nexus or Auspice tree."
        )
    encoding, notes = detect_encoding(path, encoding, MAX_TREE_BYTES)
    with open_text(path, encoding) as stream:
        text = _CODE_FENCE.sub("", stream.read()).strip()
    if not text:
        raise InputError(f"{path} is empty.")
    parse = _parse_auspice if text.startswith("{") else _parse_newick_or_nexus
    nodes, more_follow = parse(path, text, index)
    if not nodes:
        raise InputError(
            f"{path} holds no tree." if index == 0 else f"{path} has fewer than {index + 1} trees."
        )
    if more_follow and tree is None:
        notes.append(f"{path.name} holds several trees, and this is the first. Set tree for another.")
    parent, length, label, date = zip(*nodes, strict=True)
    has_only_dates = np.isnan(length[1:]).all() and not np.isnan(date).all()
    is_timed = bool(_TIME_TREE_MARK.search(text) or has_only_dates)
    return Tree(str(path), np.array(parent), np.array(length), list(label), np.array(date), is_timed, notes)


def _parse_newick_or_nexus(path: Path, text: str, index: int) -> tuple[list[_Node], bool]:
    """Return the nodes of the tree at `index`, if there is one, and whether another tree follows."""
    import dendropy

    is_nexus = text[:6].upper() == "#NEXUS"
    # DendroPy skips Nexus trees under the older keyword UTREE. In Newick, lines may break inside a label or a number.
    text = _UTREE.sub(r"\1TREE", text) if is_nexus else text.replace("\n", "")
    structure = _QUOTED_LABEL_OR_COMMENT.sub("", text)
    if not is_nexus and not structure.lstrip().startswith("("):
        if stray := _BEFORE_TREE.match(structure):
            raise InputError(f"{path} has {stray[1].strip()!r} before the tree's first bracket. Remove that.")
        raise InputError(f"{path} is not a Newick, Nexus or Auspice tree: it starts with {text[:30]!r}.")
    if max(statement.count(",") + statement.count("(") for statement in structure.split(";")) > MAX_NODES:
        raise InputError(f"{path} has a tree past the limit of {MAX_NODES:,} nodes.")
    if not is_nexus and structure.count("(") != structure.count(")"):
        raise InputError(f"{path} has unmatched brackets or quotes. It may have been cut short.")
    if re.search(r":\s*\d+,\d+(e-?\d+)?\s*[,)]", structure, re.IGNORECASE):
        raise InputError(f"{path} seems to have decimal commas in its branch lengths. Newick needs points.")

    ending = "\n" if is_nexus or structure.rstrip().endswith(";") else ";\n"
    trees = dendropy.Tree.yield_from_files(
        [io.StringIO(text + ending)],
        "nexus" if is_nexus else "newick",
        taxon_namespace=dendropy.TaxonNamespace(is_case_sensitive=True),
        case_sensitive_taxon_labels=True,
        preserve_underscores=True,
        extract_comment_metadata=False,
        # Without taxa, tips may share a name. But Nexus needs them to translate its numbers into names.
        suppress_leaf_node_taxa=not (is_nexus and re.search(r"\btranslate\b", structure, re.IGNORECASE)),
    )
    with _recursion_limit_for(path, structure):
        try:
            this_and_next = list(itertools.islice(trees, index, index + 2))
        except Exception as error:  # DendroPy raises many kinds of error on a malformed file.
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"{path} is not valid {'Nexus' if is_nexus else 'Newick'}. {cause}") from None
    nodes: list[_Node] = []
    stack = [(-1, this_and_next[0].seed_node)] if this_and_next else []
    while stack:
        parent, node = stack.pop()
        stack += [(len(nodes), child) for child in reversed(node.child_nodes())]
        length = math.nan if node.edge.length is None else node.edge.length
        label = node.taxon.label if node.taxon else node.label
        date = _DATE_ANNOTATION.search(",".join([*node.comments, *node.edge.comments]))
        nodes.append(_Node(parent, length, label or "", float(date[1]) if date else math.nan))
    return nodes, len(this_and_next) > 1


def _parse_auspice(path: Path, text: str, index: int) -> tuple[list[_Node], bool]:
    """Return the nodes of the tree at `index`, if there is one, and whether another tree follows."""
    try:
        roots = _load_json(path, text).get("tree")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(roots, list):
        roots = [roots]
    nodes: list[_Node] = []
    stack = [(-1, math.nan, roots[index])] if index < len(roots) else []
    while stack:
        parent, parent_divergence, node = stack.pop()
        try:
            attrs = node.get("node_attrs") or {}
            divergence, date = _auspice_number(attrs.get("div")), _auspice_number(attrs.get("num_date"))
            stack += [(len(nodes), divergence, child) for child in reversed(node.get("children") or [])]
        except (AttributeError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"{path} is not Auspice v2 JSON, which has a 'tree' of nodes with a number in node_attrs.div."
            ) from None
        nodes.append(_Node(parent, divergence - parent_divergence, str(node.get("name", "")), date))
    return nodes, len(roots) > index + 1


def _auspice_number(attribute: Any) -> float:
    value = attribute.get("value") if isinstance(attribute, dict) else attribute
    return math.nan if value is None else float(value)


def _load_json(path: Path, text: str) -> Any:
    """Parse JSON of any depth.

    json's parser in C is limited by the C stack, and its twin in Python only by the recursion limit. That twin
    is undocumented. Should it disappear, only deep files are refused.
    """
    with contextlib.suppress(RecursionError):
        return json.loads(text)
    decoder: Any = json.JSONDecoder()
    try:
        decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    except AttributeError:
        raise InputError(f"{path} is nested too deep for this Python. Export the tree as Newick.") from None
    structure = _JSON_STRING.sub("", text).translate(str.maketrans("[]{}", "()()"))
    with _recursion_limit_for(path, structure, brackets_per_node=2):
        return decoder.decode(text)


@contextlib.contextmanager
def _recursion_limit_for(path: Path, structure: str, brackets_per_node: int = 1) -> Iterator[None]:
    """Let a parser recurse as deep as the parentheses in `structure` go. Python's own frames are on the heap."""
    characters = np.frombuffer(structure.encode(errors="replace"), np.uint8)
    brackets = characters[(characters == ord("(")) | (characters == ord(")"))]
    depth = int(np.where(brackets == ord("("), 1, -1).cumsum().max(initial=0))
    if (nesting := depth // brackets_per_node) > MAX_NESTING:
        raise InputError(f"{path} is nested {nesting:,} deep, and the limit is {MAX_NESTING:,}.")
    previous = sys.getrecursionlimit()
    sys.setrecursionlimit(previous + 2 * depth)
    try:
        yield
    finally:
        sys.setrecursionlimit(previous)
