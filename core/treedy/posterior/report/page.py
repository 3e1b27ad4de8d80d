"""The report as one file, with its styles, its scripts and its figures inside."""

import html
import json
import re
from importlib.resources import files

from treedy.posterior import summary
from treedy.posterior.report.content import content
from treedy.posterior.run import Run

_STYLES = ("base.css", "report.css")
_SCRIPTS = ("dagre.min.js", "draw.js", "layout.js", "graph.js", "variable.js", "network.js", "report.js")


def text(run: Run, *, graph_only: bool = False) -> str:
    figures = content(run)
    parts = {
        "title": html.escape(figures["title"]),
        "styles": "\n".join(map(_asset, _STYLES)),
        "scripts": "\n".join(map(_asset, _SCRIPTS)),
        "summary": html.escape(summary.text(run)),
        "content": json.dumps(figures, separators=(",", ":")).replace("<", "\\u003c"),
        "show": "showGraphOnly" if graph_only else "showReport",
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], _asset("page.html"))


def _asset(name: str) -> str:
    return files("treedy.posterior.report").joinpath("assets", name).read_text("utf-8")
