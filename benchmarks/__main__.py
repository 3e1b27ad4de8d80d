import importlib
import json
import tempfile
from pathlib import Path
from typing import Annotated

import typer

import treedy
from benchmarks import accuracy, plots, summary
from benchmarks.queries import Options, Row

# A part is a module of this folder with a function `measure`.
PARTS = [path.stem for path in sorted(Path(__file__).parent.glob("*.py")) if "\ndef measure(" in path.read_text()]
WITHOUT_DATA = {"artificial", "scaling", "soak"}


def main(
    parts: Annotated[list[str] | None, typer.Argument(help=f"Some of {', '.join(PARTS)}. By default all.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer cases, and shorter loads.")] = False,
    tables: Annotated[Path, typer.Option(help="The data tables. `networks` lies beside it.")] = Path(
        "../shared/data/tables"
    ),
    output: Annotated[Path, typer.Option("--output", "-o", help="For the rows and the plots.")] = Path(
        "out/benchmarks"
    ),
    released: Annotated[Path | None, typer.Option(help="A checkout of an earlier version, for `race`.")] = None,
    prototype: Annotated[Path | None, typer.Option(help="The design prototype of the tuned tree, for `race`.")] = None,
) -> None:
    """Measure, print each row, and write results.json and the plots. Run nothing else meanwhile."""
    chosen = parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        raise typer.BadParameter(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    if not tables.is_dir() and set(chosen) - WITHOUT_DATA:
        raise typer.BadParameter(f"{tables} is not a folder; see docs/performance.md", param_hint="--tables")
    output.mkdir(parents=True, exist_ok=True)
    treedy.warm_up()
    results: dict[str, list[Row]] = {name: [] for name in chosen}
    for name in chosen:
        with tempfile.TemporaryDirectory() as scratch:
            for row in importlib.import_module(f"benchmarks.{name}").measure(
                Options(quick, tables, Path(scratch), released, prototype)
            ):
                results[name].append(row)
                print(
                    ", ".join(
                        f"{key}: {value:.4g}" if isinstance(value, float) else f"{key}: {value}"
                        for key, value in row.items()
                    ),
                    flush=True,
                )
        (output / "results.json").write_text(json.dumps(results, indent=1))
    plots.draw(results, output)
    accuracy.draw(results.get("accuracy", []), output)
    print(*summary.lines(results), sep="\n")


typer.run(main)
