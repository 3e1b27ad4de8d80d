"""A result's picture in a notebook."""

import contextlib
import html
import subprocess

from treedy.posterior.exports import dot
from treedy.posterior.report import page
from treedy.posterior.run import Run

MOST_STILL_LINKS = 150
STILL_SECONDS = 10


def frame(run: Run) -> str:
    """The report's graph, in a frame that keeps its scripts and styles apart from the notebook's."""
    style = f"width: 100%; height: {40 if len(run.variables) <= 12 else 56}rem; border: 0"
    source = html.escape(page.text(run, graph_only=True))
    attributes = f'title="The network" sandbox="allow-scripts allow-downloads" style="{style}"'
    return f'<div><iframe {attributes} srcdoc="{source}"></iframe></div>'


def still(run: Run) -> str | None:
    """The consensus graph as SVG, for viewers that run no scripts. None without Graphviz, or if it is large."""
    if len(links := run.consensus()) > MOST_STILL_LINKS or len(run.variables) > MOST_STILL_LINKS:
        return None
    source = dot.text(run.variables, links).encode()
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        drawn = subprocess.run(["dot", "-Tsvg"], input=source, capture_output=True, check=True, timeout=STILL_SECONDS)
        return drawn.stdout.decode(errors="replace")
    return None
