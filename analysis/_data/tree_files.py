"""Newick, Nexus and Auspice files, as flat arrays."""

import contextlib
import io
import json
import json.scanner
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, whole

from .files import File, existing, find_encoding, open_text
from .formats import format_of

MAX_TREE_BYTES = 200_000_000
MAX_NESTING = 250_000
MAX_NODES = 2_000_000

_FENCE = re.compile(r"^```\w*\s*$", re.MULTILINE)
_NEWICK_TEXT = re.compile(r"(?<![^(),\s'])'[^']*'|\[[^\[\]]*\]")
_UNROOTED = re.compile(r"(;\s*(\[[^\[\]]*\]\s*)*)UTREE\b", re.IGNORECASE)
_CONDENSED = re.compile(r"node_\d+_condensed_(\d{1,9})_leaves")
_DATE = re.compile(r"[&,](?:num_)?date=\"?(\d{4}(\.\d*)?)\"?(,|$)")
# BEAST and MrBayes annotate the nodes of a clock tree with their ages, and BEAST names its samples so.
_CLOCK = re.compile(r"\[&(?:[^\[\]]*,)?(?:height|age)(?:_mean|_median|_95%_?HPD)?=|\btree STATE_\d")
_JSON_TEXT = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')


@dataclass(frozen=True)
class Tree:
    """Nodes in an order that puts each after its parent. Node 0 is the root.

    `length` is that of the branch above a node, and `date` a decimal year. Both are NaN if the file has none.
    `timed` says that the file marks its lengths as times.
    """

    name: str
    parent: NDArray[np.intp]
    length: Floats
    label: list[str]
    date: Floats
    timed: bool
    notes: list[str]

    @property
    def tips(self) -> NDArray[np.bool_]:
        """Whether each node has no children."""
        return np.bincount(self.parent[1:], minlength=len(self.parent)) == 0

    @property
    def samples(self) -> NDArray[np.int64]:
        """How many samples each tip stands for. UShER writes identical ones as node_1_condensed_40_leaves."""
        labels = (_CONDENSED.fullmatch(self.label[tip]) for tip in np.flatnonzero(self.tips))
        return np.array([int(found[1]) if found else 1 for found in labels], np.int64)


Node = tuple[int, float, str, float]


def read_tree(file: File, *, tree: int | None = None, encoding: str | None = None) -> Tree:
    """Read a tree in the format that its content shows. `tree` chooses among several, from 0."""
    path = existing(file)
    index = 0 if tree is None else whole("tree", tree)
    if (form := format_of(path)) != "text":
        raise InputError(f"{path} is a table in the {form} format, and not a Newick, Nexus or Auspice tree.")
    encoding, notes = find_encoding(path, encoding, MAX_TREE_BYTES)
    with open_text(path, encoding) as stream:
        text = _FENCE.sub("", stream.read()).strip()
    if not text:
        raise InputError(f"{path} is empty.")
    nodes, more = _auspice(path, text, index) if text[0] == "{" else _newick_or_nexus(path, text, index)
    if not nodes:
        raise InputError(
            f"{path} holds no tree." if index == 0 else f"{path} has fewer than {index + 1} trees."
        )
    if more and tree is None:
        notes.append(f"{path.name} holds several trees, and this is the first. Set tree for another.")
    parent, length, label, date = zip(*nodes, strict=True)
    timed = bool(_CLOCK.search(text)) or (np.isnan(length[1:]).all() and not np.isnan(date).all())
    return Tree(
        str(path), np.array(parent), np.array(length), list(label), np.array(date), bool(timed), notes
    )


def _newick_or_nexus(path: Path, text: str, index: int) -> tuple[list[Node], bool]:
    import dendropy

    nexus = text[:6].upper() == "#NEXUS"
    text = _UNROOTED.sub(r"\1TREE", text) if nexus else text  # DendroPy skips the older word.
    if not nexus:
        text = text.replace("\n", "")  # Some programs wrap lines in the middle of a label or a number.
    bare = _NEWICK_TEXT.sub("", text)
    if not nexus and not bare.lstrip().startswith("("):
        raise InputError(f"{path} is not a Newick, Nexus or Auspice tree: it starts with {text[:30]!r}.")
    if max(statement.count(",") + statement.count("(") for statement in bare.split(";")) > MAX_NODES:
        raise InputError(f"{path} has a tree past the limit of {MAX_NODES:,} nodes.")
    if not nexus and bare.count("(") != bare.count(")"):
        raise InputError(f"{path} has unmatched brackets or quotes. It may have been cut short.")
    if re.search(r":\s*\d+,\d+(e-?\d+)?\s*[,)]", bare, re.IGNORECASE):
        raise InputError(f"{path} seems to have decimal commas in its branch lengths. Newick needs points.")
    options: dict[str, Any] = {"preserve_underscores": True, "extract_comment_metadata": False}
    # Without taxa, tips may share a name. Nexus needs taxa to translate its numbers into names.
    options["suppress_leaf_node_taxa"] = not (nexus and re.search(r"\btranslate\b", bare, re.IGNORECASE))
    options["case_sensitive_taxon_labels"] = True
    source = io.StringIO(text + ("\n" if nexus or bare.rstrip().endswith(";") else ";\n"))
    trees = dendropy.Tree.yield_from_files(
        [source],
        "nexus" if nexus else "newick",
        taxon_namespace=dendropy.TaxonNamespace(is_case_sensitive=True),
        **options,
    )
    with _room_to_nest(path, bare, "(", ")"):
        try:
            read = [each for n, each in zip(range(index + 2), trees, strict=False) if n >= index]
        except Exception as error:  # DendroPy raises many kinds of error on a malformed file.
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"{path} is not valid {'Nexus' if nexus else 'Newick'}. {cause}") from None
    nodes: list[Node] = []
    waiting = [(-1, each.seed_node) for each in read[:1]]
    while waiting:
        parent, node = waiting.pop()
        length, label = node.edge.length, node.taxon.label if node.taxon else node.label
        waiting += [(len(nodes), child) for child in reversed(node.child_nodes())]
        dated = _DATE.search(",".join([*node.comments, *node.edge.comments]))
        nodes.append(
            (parent, math.nan if length is None else length, label or "", float(dated[1] if dated else "nan"))
        )
    return nodes, len(read) > 1


def _auspice(path: Path, text: str, index: int) -> tuple[list[Node], bool]:
    try:
        try:
            document = json.loads(text)
        except RecursionError:
            # The scanner in C is bound by the C stack, and the one in Python only by the recursion limit.
            decoder: Any = json.JSONDecoder()
            decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
            with _room_to_nest(
                path, _JSON_TEXT.sub("", text).replace("[", "{").replace("]", "}"), "{", "}", 2
            ):
                document = decoder.decode(text)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    roots = document.get("tree")
    roots = roots if isinstance(roots, list) else [roots]
    nodes: list[Node] = []
    waiting: list[tuple[int, float, Any]] = [(-1, math.nan, root) for root in roots[index : index + 1]]
    while waiting:
        parent, above, node = waiting.pop()
        try:
            attrs = node.get("node_attrs") or {}
            divergence, date = _attribute(attrs, "div"), _attribute(attrs, "num_date")
            waiting += [(len(nodes), divergence, child) for child in reversed(node.get("children") or [])]
        except (AttributeError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"{path} is not Auspice v2 JSON, which has a 'tree' of nodes with a number in node_attrs.div."
            ) from None
        nodes.append((parent, divergence - above, str(node.get("name", "")), date))
    return nodes, len(roots) > index + 1


def _attribute(attrs: dict[str, Any], name: str) -> float:
    value = attrs.get(name)
    value = value.get("value") if isinstance(value, dict) else value
    return math.nan if value is None else float(value)


@contextlib.contextmanager
def _room_to_nest(path: Path, bare: str, opening: str, closing: str, per_node: int = 1) -> Iterator[None]:
    """Let a recursive parser go as deep as the text's brackets. Python's own frames are on the heap."""
    codes = np.frombuffer(bare.encode(errors="replace"), np.uint8)
    brackets = codes[(codes == ord(opening)) | (codes == ord(closing))]
    depth = int(np.where(brackets == ord(opening), 1, -1).cumsum().max(initial=0))
    if depth // per_node > MAX_NESTING:
        raise InputError(f"{path} is nested {depth // per_node:,} deep, and the limit is {MAX_NESTING:,}.")
    previous = sys.getrecursionlimit()
    sys.setrecursionlimit(previous + 2 * depth)
    try:
        yield
    finally:
        sys.setrecursionlimit(previous)
