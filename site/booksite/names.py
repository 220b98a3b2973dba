"""Links from the names in a page's code to the reference. They are added to the finished HTML, after highlighting."""

import ast
import re
from collections.abc import Iterator, Mapping
from html import unescape

_PYTHON = (
    r'<div class="[^"]*highlight-(?:ipython3|python|pycon|default)[^>]*><div class="highlight"><pre>.*?</pre>'
)
_SKIPPED = r"<a\b.*?</a>|<h\d.*?</h\d>|<summary.*?</summary>|<pre>.*?</pre>"
_INLINE = r'<code class="[^"]*literal[^>]*>.*?</code>'
_SIGNATURE = r'<dt class="sig .*?</dt>'
_PARTS = re.compile(
    f"(?P<python>{_PYTHON})|(?P<signature>{_SIGNATURE})|{_SKIPPED}|(?P<inline>{_INLINE})", re.S
)
_DOT, _WORD = '<span class="o">\\.</span>', r'<span class="n[a-z]?">\w+</span>'
_DOTTED = re.compile(f'(?<!>\\.</span>){_WORD}(?:{_DOT}{_WORD})*(?!{_DOT}|<span class="o">=</span>)')
_LEDGER = "queuebook.book.Paper.ledger.", "queuebook.book.ledger.Ledger."


def link_names(html: str, targets: Mapping[str, str], known: Mapping[str, str]) -> str:
    """Link each name that the page has imported, or that is `known` anyway, for as long as it keeps that meaning.

    `targets` gives the address of each full name, such as `queuebook.book.same` or `queuebook solve`.
    `known` gives the full names for which short ones stand in the text, though not in the code.
    """
    imported: dict[str, str] = {}
    arguments: set[str] = set()

    def link(text: str, name: str, scope: Mapping[str, str]) -> str:
        first, dot, rest = name.partition(".")
        full = (scope.get(first, "") + dot + rest).replace("().", ".").replace(*_LEDGER)
        return f'<a class="name" href="{targets[full]}">{text}</a>' if full in targets else text

    def replace(part: re.Match[str]) -> str:
        if part["signature"]:
            arguments.clear()
            arguments.update(re.findall(r"(\w+)(?=[,=)])", _text(part[0])))
        elif part["python"]:
            scope = _scope(_text(part[0]), imported)
            return _DOTTED.sub(lambda name: link(name[0], _text(name[0]), scope), part[0])
        elif part["inline"]:
            if command := re.match(r"queuebook \w+", text := _text(part[0])):
                return link(part[0], command[0], {command[0]: command[0]})
            if (name := re.fullmatch(r"([\w.]+)(\(.*\))?", text)) and name[1] not in {
                *arguments,
                "queuebook",
            }:
                return link(part[0], name[1], {"queuebook": "queuebook", **known, **imported})
        return part[0]

    return _PARTS.sub(replace, html)


def _text(html: str) -> str:
    return unescape(re.sub(r"<[^>]*>", "", html))


def _scope(code: str, imported: dict[str, str]) -> dict[str, str]:
    """Bring `imported` up to date with a block of code, and return the names that have one meaning all through it."""
    if code.startswith(">>>"):
        code = "\n".join(line[4:] for line in code.splitlines() if line.startswith((">>> ", "... ")))
    try:
        tree = ast.parse(re.sub(r"^[%!].*", "", code, flags=re.M))
    except SyntaxError:
        return {}
    for statement in tree.body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            imported.update(_imports(statement))
        elif isinstance(statement, ast.FunctionDef | ast.ClassDef):
            imported.pop(statement.name, None)
        elif isinstance(statement, ast.Assign):
            for name in {name for target in statement.targets for name in _bound(target)}:
                imported.pop(name, None)
            # After `paper = Paper(...)`, the name `paper.record` leads to that method, and `paper` alone nowhere.
            if isinstance(call := statement.value, ast.Call) and (
                made := imported.get(ast.unparse(call.func))
            ):
                imported[ast.unparse(statement.targets[0])] = f"{made}()"
    bound = set(_bound(tree))
    return {name: full for name, full in imported.items() if name not in bound}


def _imports(statement: ast.Import | ast.ImportFrom) -> Iterator[tuple[str, str]]:
    for alias in statement.names:
        if isinstance(statement, ast.ImportFrom):
            yield alias.asname or alias.name, f"{statement.module}.{alias.name}"
        else:
            top = alias.name.partition(".")[0]
            yield (alias.asname, alias.name) if alias.asname else (top, top)


def _bound(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
