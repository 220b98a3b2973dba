"""The hooks into Sphinx. Each warning fails the build."""

import json
import re
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

from booksite import search
from booksite.examples import files_used, shown_text
from booksite.ledger import label, ledger_page
from booksite.links import faults
from booksite.names import link_names
from booksite.notebooks import fold, for_the_site
from booksite.reference import MODULES, public
from queuebook.cli import COMMANDS

logger = logging.getLogger(__name__)
LEDGER = "outputs/ledger"
_searched: list[dict[str, Any]] = []


def prepare(app: Sphinx, page: str, source: list[str]) -> None:
    """Add to a source, as it is read, what only the site needs."""
    if page == LEDGER:
        source[0], problems = ledger_page(source[0], Path(app.srcdir))
        for problem in problems:
            logger.warning(f"{problem}; run `make check`, or show the row with ledger.table", location=page)
    elif page.startswith("notebooks/"):
        source[0] = json.dumps(for_the_site(json.loads(source[0]), Path(page).name))


def double_backticks(app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """The docstrings put code between single backticks, where Sphinx would take a colon for markup."""
    lines[:] = re.sub(r"(?<!`)`([^`]+)`(?!`)", r"``\1``", "\n".join(lines)).split("\n")


def label_cells(app: Sphinx, tree: nodes.document) -> None:
    """Give each code cell a label that leads to its section."""
    page = app.env.docname
    for cell in tree.findall(lambda node: isinstance(node, nodes.container) and "cell_index" in node):
        if isinstance(section := cell.parent, nodes.section):
            name = label(Path(page).name, cell["cell_index"])
            app.env.get_domain("std").note_hyperlink_target(
                name, page, section["ids"][0], section[0].astext()
            )


def keep_displays(app: Sphinx, tree: nodes.document) -> None:
    """Sphinx would wrap a display of several lines in `split`, where MathJax allows no tag."""
    for display in tree.findall(nodes.math_block):
        if not display.get("nowrap") and not display.get("no-wrap"):
            display[:] = [nodes.Text(rf"\[{display.astext()}\]")]
            display["nowrap"] = display["no-wrap"] = True


def name_figures(app: Sphinx, tree: nodes.document) -> None:
    """A screen reader would otherwise spell out the hash that names a plot's file."""
    for section in tree.findall(nodes.section):
        for image in section.findall(nodes.image):
            if "cell_output" in image.parent["classes"]:
                image["alt"] = f"A plot of the section: {section[0].astext()}"


def _html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")


def _folded(summary: str, body: list[nodes.Node], attributes: str) -> list[nodes.Node]:
    return [_html(f"<details {attributes}><summary>{summary}</summary>"), *body, _html("</details>")]


def show_files(app: Sphinx, tree: nodes.document) -> None:
    """Below an example that uses the project's files, say where they come from, and show them."""
    root, page, seen = Path(app.srcdir), app.env.docname, set()
    for block in list(tree.findall(nodes.literal_block)):
        used = files_used(block.astext(), root)
        if block.get("language") == "yaml":  # the page shows the file itself, under a comment that names it
            seen.update(used)
        elif used and block.get("language") in ("sh", "console", "python") and page != "index":
            home = app.builder.get_relative_uri(page, "index")
            where = (
                f'<a href="{home}#install">a folder made by <code class="literal">queuebook init</code></a>'
            )
            note = nodes.container("", _html(f"<p>Run this in {where}.</p>"), classes=["needs"])
            for name in used:
                if text := shown_text(root / name):
                    language = "text" if name.endswith(".csv") else "yaml"
                    listing = nodes.literal_block(text, text, language=language)
                    note += _folded(escape(name), [listing], "" if name in seen else "open")
            seen.update(used)
            block.parent.insert(block.parent.index(block) + 1, note)


def index_and_fold(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Take the page's text for the search. Then fold a notebook's solutions and appendices below their headings."""
    sections = list(search.records(tree))
    _searched.append({"url": app.builder.get_target_uri(page), "sections": sections})
    if page.startswith("notebooks/"):
        for section in tree.findall(nodes.section):
            if summary := fold(section[0].astext()):
                section[1:] = _folded(summary, section[1:], 'class="fold"')


def tidy_reference(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Set two hyphens as a dash, keep the docstrings' word for attributes, and drop a class's empty brackets."""
    if page.startswith("reference/"):
        for text in list(tree.findall(nodes.Text)):
            if isinstance(text.parent, nodes.paragraph) and " --" in text:
                text.parent.replace(text, nodes.Text(re.sub(r" --(?!\S)", " –", text)))
            elif isinstance(text.parent, nodes.field_name) and text == "Variables":
                text.parent.replace(text, nodes.Text("Attributes"))
        for signature in tree.findall(addnodes.desc_parameterlist):
            if not signature.children and signature.parent.parent["objtype"] == "class":
                signature.replace_self(nodes.inline())


def link_to_reference(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Make links of the public names and the commands that a page mentions."""
    if tree is None:
        return
    objects = app.env.get_domain("py").objects
    places = {name: (entry.docname, entry.node_id) for name, entry in objects.items() if not entry.aliased}
    places |= {f"queuebook {name}": ("reference/commands", f"command-{name}") for name in COMMANDS}
    targets = {name: f"{app.builder.get_relative_uri(page, to)}#{at}" for name, (to, at) in places.items()}
    known = {name: f"{module}.{name}" for module in MODULES for name in public(module)}
    if not page.startswith("reference/"):
        # Elsewhere a plain word, such as `number` or `size`, may well mean something else.
        known = {name: full for name, full in known.items() if "_" in name or name[0].isupper()}
    context["body"] = link_names(context["body"], targets, known)
    if page == LEDGER:
        app.add_js_file("ledger.js")


def replace_search(app: Sphinx) -> None:
    """Sphinx's own index knows neither decimals nor the order of words."""
    app.builder.search = False


def finish(app: Sphinx, error: Exception | None) -> None:
    """Write the search's text as a script, which loads from a folder as well as from a server, and check the links."""
    if error is None:
        site = Path(app.outdir)
        pages = json.dumps(_searched, ensure_ascii=False, separators=(",", ":"))
        (site / "_static" / "pages.js").write_text(f"const PAGES = {pages};\n", encoding="utf-8")
        for fault in faults(site):
            logger.warning(fault)


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect the hooks."""
    app.connect("builder-inited", replace_search)
    app.connect("source-read", prepare)
    app.connect("autodoc-process-docstring", double_backticks, priority=400)
    for hook in (label_cells, keep_displays, name_figures, show_files):
        app.connect("doctree-read", hook)
    app.connect("doctree-resolved", tidy_reference)
    app.connect("doctree-resolved", index_and_fold)
    app.connect("html-page-context", link_to_reference)
    app.connect("build-finished", finish)
    return {"parallel_read_safe": True, "parallel_write_safe": False}
