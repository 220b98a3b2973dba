"""The text that static/search.js looks through: one record for each section, and for each name in the reference."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from html import unescape

from docutils import nodes
from sphinx import addnodes

_LEFT_OUT = nodes.section | addnodes.desc | nodes.Invisible | nodes.image
_SIGNS = {"le": "≤", "ge": "≥", "infty": "∞", "sum": "Σ", "int": "∫", "to": "→", "times": "×", "approx": "≈"}
_SIGNS |= {"lambda": "λ", "dots": "…", "cdot": "·", "pm": "±", "ln": "ln", "log": "log", "exp": "exp"}


def records(node: nodes.Element) -> Iterator[dict[str, str]]:
    """The anchor, title, text and code of each part of a page. The text of a part leaves out the parts inside it."""
    for part in node.findall(lambda inner: isinstance(inner, nodes.section | addnodes.desc)):
        head, prose, code = part[0], [], []
        for child in part[1:]:
            _collect(child, prose, code)
        if isinstance(part, nodes.section):
            _collect(head, title := [], [])
            found = {"anchor": part["ids"][0], "title": _joined(title)}
        elif head["ids"]:
            found = {"anchor": head["ids"][0], "title": head["fullname"], "name": head["ids"][0]}
        else:
            continue
        # Bold type marks the place where a term is defined or a theorem is stated.
        bold = [strong.astext() for strong in part.findall(nodes.strong) if _part_of(strong) is part]
        found["bold"] = " · ".join(bold) if isinstance(part, nodes.section) else ""
        yield found | {"text": _joined(prose), "code": _joined(code)}


def _part_of(node: nodes.Node) -> nodes.Node:
    return node if isinstance(node, nodes.section | addnodes.desc) else _part_of(node.parent)


def _joined(pieces: list[str]) -> str:
    return re.sub(r"(· )+(?=·|$)", "", " ".join("".join(pieces).split()) + " ").strip(" ·")


def _collect(node: nodes.Node, prose: list[str], code: list[str]) -> None:
    if isinstance(node, nodes.Text):
        prose.append(node.astext())
    elif isinstance(node, _LEFT_OUT) or {"run-it", "needs"} & set(node["classes"]):
        return
    elif isinstance(node, nodes.math | nodes.math_block):
        prose.append(plain(node.astext()))
    elif isinstance(node, nodes.raw):
        prose.append(unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", node.astext(), flags=re.S)))
    elif isinstance(node, nodes.literal_block | nodes.doctest_block):
        (prose if {"help", "output"} & set(node["classes"]) else code).append(f" {node.astext()} ")
    else:
        for child in node.children:
            _collect(child, prose, code)
        if not isinstance(node, nodes.Inline):
            prose.append(" · " if isinstance(node, nodes.entry) else " ")


def plain(tex: str) -> str:
    """A short formula as ordinary text. Of a long one, or one with fractions, only the decimals are kept."""
    if len(tex) > 60 or re.search(r"\\(.?frac|begin|sqrt|binom)", tex):
        return " ".join([" …", *re.findall(r"\d+\.\d+", tex), ""])
    return re.sub(r"[{}]", "", re.sub(r"\\([a-zA-Z]+|.)", lambda command: _sign(command[1]), tex))


def _sign(command: str) -> str:
    with suppress(KeyError):
        case = "CAPITAL" if command[0].isupper() else "SMALL"
        return _SIGNS.get(command) or unicodedata.lookup(f"GREEK {case} LETTER {command.removeprefix('var')}")
    return {"%": "%", ",": " ", " ": " ", "quad": " "}.get(command, "")
