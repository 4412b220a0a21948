"""The site: `python -m sphinx docs site`. The pages are plain Markdown, and it loads nothing from outside."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "simtorch"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False
html_theme = "furo"
html_static_path = ["site.css", "atlas.html"]
html_css_files = ["site.css"]
html_show_copyright = False
html_math_renderer = "mathml"


def _navigation(_app: Any, page: str, source: list[str]) -> None:
    """The side bar is the index's own lists of links, under their headings."""
    if page == "index":
        for heading, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
            links = re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", body, re.MULTILINE)
            entries = "".join(f"{title} <{name}>\n" for title, name in links)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}```\n"


def _atlas_links(_app: Any, _page: str, source: list[str]) -> None:
    """In the site, atlas.html is the page of atlas.md. The atlas itself stands among the static files."""
    source[0] = re.sub(r"\[([^][]*)\]\(atlas\.html\)", r'<a href="_static/atlas.html">\1</a>', source[0])


def _mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so equations need no script."""
    block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if block else "inline")
    writer.body.append(f'<div class="equation">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", _navigation)
    app.connect("source-read", _atlas_links)
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
