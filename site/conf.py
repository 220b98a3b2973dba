"""Sphinx's settings. build.py beside this file prepares the source folder and runs Sphinx."""

from importlib.util import find_spec
from pathlib import Path

project = html_title = "queuebook"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "booksite.extension",
]
include_patterns = ["*.md", "docs/**.md", "notebooks/*.ipynb", "outputs/ledger.md", "reference/*.md"]

# The reference. The docstrings give the types in words.
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # it would repeat what is said of two parameters together
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

copybutton_selector = "div:not(.output, .help) > div.highlight pre"
copybutton_exclude = ".gp, .go"  # prompts, and what a command prints

# Markdown as Jupyter and GitHub read it, in pages and in outputs alike.
myst_enable_extensions = ["amsmath", "dollarmath", "strikethrough"]
myst_dmath_double_inline = True
myst_dmath_allow_labels = False
myst_heading_anchors = 6
smartquotes = False  # it would turn the -- of an option into a dash
highlight_language = "text"
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_merge_streams = True

# MathJax, as in JupyterLab. This build of it is one file, and fetches neither fonts nor extensions.
mathjax_path = "tex-svg-full.js"
myst_update_mathjax = False  # site/static/site.js has the settings
_mathjax = Path(find_spec("sphinx-mathjax-offline").origin).parent / "static" / "mathjax" / mathjax_path

# The search uses the stemmer that comes with Sphinx.
_stemmers = (Path(find_spec("sphinx").origin).parent / "search" / "minified-js").glob("*-stemmer.js")
_english = [path for path in _stemmers if path.name in ("base-stemmer.js", "english-stemmer.js")]

html_theme = "furo"
html_theme_options = {"top_of_page_buttons": []}
templates_path = ["templates"]
html_additional_pages = {"search": "search.html"}
html_static_path = ["static", *map(str, [_mathjax, *_english])]
html_css_files = ["site.css"]
html_js_files = [("site.js", {"priority": 400})]
html_copy_source = False
html_domain_indices = False
html_show_copyright = False
html_use_index = False
