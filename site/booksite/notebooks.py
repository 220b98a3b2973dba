"""What a notebook's page has that the notebook lacks: a download, a mark on the parameters, and folds."""

import ast
import re
from typing import Any

from booksite.links import respell_anchors

_DOWNLOAD = """

```{{container}} run-it
{{download}}`Download {name}.ipynb <{name}.ipynb>`

To run it, [install queuebook](../index.md#install) and type `jupyter lab {name}.ipynb`.
```
"""


def for_the_site(notebook: dict[str, Any], name: str) -> dict[str, Any]:
    """Change the notebook's JSON in place, and return it. The cells keep their positions."""
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            cell["source"] = respell_anchors(source)
        elif cell["cell_type"] == "code" and (what := _imports(source)):
            prompts = {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}
            cell["metadata"] |= {"tags": ["hide-input"], "mystnb": prompts}
    first = notebook["cells"][0]
    title, _, rest = first["source"].partition("\n")
    first["source"] = title + _DOWNLOAD.format(name=name) + rest
    return notebook


def _imports(code: str) -> str:
    """What to call a cell that starts with imports and defines nothing else, or nothing for another cell."""
    if not code.startswith(("import ", "from ")):
        return ""
    others = [s for s in ast.parse(code).body if not isinstance(s, ast.Import | ast.ImportFrom)]
    if not others:
        return "the imports"
    only_calls = all(isinstance(statement, ast.Expr) for statement in others)
    return "the imports and the setup" if only_calls else ""


def fold(heading: str) -> str:
    """What to call the body of a section that starts folded, or nothing for another section."""
    if heading == "Solutions":
        return "The worked solutions"
    return "Read this appendix" if re.match(r"Appendix\b", heading) else ""
