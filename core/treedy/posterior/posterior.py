"""The result of a run, as users hold it."""

import importlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from treedy.errors import InvalidInputError
from treedy.posterior import effects, pairs, summary
from treedy.posterior import folder as folders
from treedy.posterior.effects import Effect
from treedy.posterior.exports import bif, dagitty, dot, graphml, run_json, spreadsheet
from treedy.posterior.exports.spreadsheet import PROBABILITY, QUANTITY
from treedy.posterior.links import CONSENSUS
from treedy.posterior.report import notebook, page
from treedy.posterior.run import Run
from treedy.runtime.arguments import checked_choice
from treedy.runtime.memory import within_memory


@dataclass(kw_only=True, repr=False, eq=False)
class Posterior(Run):
    """The posterior over networks. Look at `converged` before you trust it."""

    def __repr__(self) -> str:
        likely = np.count_nonzero(self.link_probabilities >= CONSENSUS) // 2
        state = "converged" if self.converged else "NOT converged"
        return f"<Posterior of {len(self.variables):,} variables and {likely:,} likely links, {state}>"

    def summary(self) -> str:
        """The strongest links and whether to trust them, as `treedy learn` prints them."""
        return summary.text(self)

    def effects(self) -> list[Effect]:
        """Total effects in a linear model, in the table's units. Every column must be a measurement or have two values.

        They are effects of causes only if nothing hidden drives both ends of an arc.
        """
        names, table = self.variables, self._pairs("effects")
        rows = zip(table.firsts.tolist(), table.seconds.tolist(), table.figures.tolist(), strict=True)
        return [Effect(names[cause], names[effect], *figures) for cause, effect, figures in rows]

    def to_frame(self, kind: str = "links") -> Any:
        """A pandas frame of `links`, `arcs` or `effects`, with the rows and columns of that CSV file."""
        table, names = self._pairs(checked_choice("kind", kind, ("links", "arcs", "effects"))), self.variables
        ends = (np.array(names, object)[numbers] for numbers in (table.firsts, table.seconds))
        return _optional("pandas").DataFrame(dict(zip(table.header, (*ends, *table.figures.T), strict=True)))

    def to_networkx(self, graph: str = "consensus", *, threshold: float = CONSENSUS) -> Any:
        """An acyclic `networkx.DiGraph` of the `consensus` graph, or of the `best` DAG.

        Each link is one edge, with `strength`, `direction` and `directed`, which is false where the direction is open.
        """
        links = self.cpdag if checked_choice("graph", graph, ("consensus", "best")) == "best" else None
        made = _optional("networkx").DiGraph()
        made.add_nodes_from(self.variables)
        for parent, child, strength, direction, directed in self.consensus(threshold) if links is None else links:
            made.add_edge(parent, child, strength=strength, direction=direction, directed=directed)
        return made

    def to_dict(self) -> dict[str, Any]:
        """The fields of `run.json`, as plain lists, dicts, strings and numbers."""
        return run_json.fields(self)

    @within_memory("writing the results")
    def files(self) -> dict[str, str]:
        """The name and the text of each file that `save` writes."""
        names, links, table = self.variables, self.consensus(), self.table
        files = {
            "report.html": page.text(self),
            "links.csv": spreadsheet.text(names, pairs.link_table(self), [PROBABILITY] * 4),
            "arcs.csv": spreadsheet.text(names, pairs.arc_table(self), [PROBABILITY]),
        }
        if self._effects is not None:
            files["effects.csv"] = spreadsheet.text(names, self._effects, [PROBABILITY, *[QUANTITY] * 3])
        if table is not None and bif.applies_to(table) and not bif.obstacle(table, self.best_dag):
            files["network.bif"] = bif.text(table, self.best_dag, self.scoring.get("ess", 1.0))
        return files | {
            "graph.dot": dot.text(names, links),
            "graph.graphml": graphml.text(names, links),
            "graph.dagitty": dagitty.text(names, links),
            "dags.json": run_json.dags_text(self.dags),
            "run.json": run_json.text(self),
        }

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write the report, the tables and the graphs, and return the files' names. The folder is made if need be.

        If this fails, the folder's earlier results stay as they were. If it succeeds, none of them is left.
        """
        files = self.files()
        folders.write(Path(folder), files)
        return list(files)

    @staticmethod
    def check_folder(folder: str | os.PathLike[str], *inputs: str | os.PathLike[str]) -> None:
        """Before a long run: raise if `save` could not write to this folder, or would replace one of the inputs."""
        folders.check(Path(folder), map(Path, inputs))

    def _pairs(self, kind: str) -> pairs.Pairs:
        if kind != "effects":
            return pairs.link_table(self) if kind == "links" else pairs.arc_table(self)
        if self._effects is None:
            raise InvalidInputError(f"there are no effects, since {effects.obstacle(self.table)}")
        return self._effects

    def _repr_html_(self) -> str:
        return notebook.frame(self)

    def _repr_svg_(self) -> str | None:
        return notebook.still(self)


def _optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise ModuleNotFoundError(f"this needs {package}: pip install {package}", name=package) from None
