"""`treedy info`, `convert` and `generate`. Each command imports the library itself, so that `--help` is quick."""

import errno
import json
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from treedy_service.terminal import caveat_of, escaped, progress_bars, say

File = Annotated[Path, typer.Argument(metavar="FILE", help="A collection or a score file, in any format.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="Its extension picks .treedy, .jkl, .json or .csv.")]
Format = Annotated[str | None, typer.Option(help="For a file whose content does not tell its format: baskets.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, '.' or ',', where it is ambiguous.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same result.")]
_PRUNE = "Drop parent sets, moving the posterior over DAGs by at most this much in total variation."
Prune = Annotated[float | None, typer.Option(min=0, max=1, metavar="EPSILON", help=_PRUNE)]
_LISTED = 12


def check_output(output: Path, format: str | None = None) -> str:
    """Refuse, before any long work, an output that cannot be written. Returns its format."""
    import treedy

    if output.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(output))
    try:
        with tempfile.TemporaryFile(dir=output.parent, buffering=0) as trial:
            trial.write(b"\n")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(output.parent)) from None
    return treedy.output_format(output, format)


def write(loaded: Any, output: Path, format: str | None = None) -> None:
    import treedy

    with progress_bars() as progress:
        treedy.save(loaded, output, format=format, progress=progress)
    say(f"Wrote {output}: {repr(loaded).strip('<>')}")


def info(
    file: File,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    format: Format = None,
    decimal: Decimal = None,
) -> None:
    """Describe a collection or a network."""
    import treedy

    with progress_bars() as progress:
        loaded = treedy.load(file, format=format, decimal=decimal, progress=progress)
    if isinstance(loaded, treedy.Network):
        parts = {name: _facts(collection) for name, collection in loaded.items()}
        facts = {
            "kind": "network",
            "variables": list(loaded.variables),
            "set_count": loaded.set_count,
            "max_set_size": max(part["max_set_size"] for part in parts.values()),
            "memory_bytes": loaded.memory_bytes,
            "scoring": loaded.scoring,
            "collections": parts,
        }
    else:
        facts = {"kind": "collection", "elements": list(loaded.elements), **_facts(loaded)}
    print(json.dumps(facts, indent=2) if as_json else "\n".join(map(escaped, _in_words(facts))))
    if (caveat := caveat_of(loaded)) and not as_json:
        say(caveat)


def _facts(collection: Any) -> dict[str, Any]:
    return {
        "set_count": collection.set_count,
        "max_set_size": collection.max_set_size,
        "log_total": collection.log_total if collection.log_total > -math.inf else None,
        "memory_bytes": collection.memory_bytes,
    }


def _in_words(facts: dict[str, Any]) -> Iterator[str]:
    def worded(value: Any) -> str:
        if isinstance(value, list):
            return f"{len(value):,}: {', '.join(value[:_LISTED])}{', ...' * (len(value) > _LISTED)}"
        if isinstance(value, dict):
            return ", ".join(f"{key} = {item}" for key, item in value.items()) or "not recorded"
        return f"{value:,}" if isinstance(value, int) else "-inf" if value is None else str(value)

    scoring = dict(facts.get("scoring", {}))
    lines = {key: value for key, value in facts.items() if key != "collections"}
    if isinstance(scoring.get("prune"), float):
        lines["pruned"] = f"the posterior over DAGs has moved by at most {scoring.pop('prune'):g} in total variation"
    if isinstance(scoring.get("search"), dict):
        lines["search"] = "{kind}. {note}".format_map({"kind": "", "note": ""} | scoring.pop("search")).strip()
    for key, value in lines.items():
        yield f"{key.replace('_', ' '):14}{worded(scoring if key == 'scoring' else value)}"


def convert(file: File, output: Output, format: Format = None, decimal: Decimal = None, prune: Prune = None) -> None:
    """Write a collection or a network in another format. Without --prune, every set and weight is kept.

    --format also names the output's format, where its extension does not.
    """
    import treedy

    check_output(output, format)
    with progress_bars() as progress:
        loaded = treedy.load(file, format=format, decimal=decimal, progress=progress)
    if prune is not None:
        if not isinstance(loaded, treedy.Network):
            raise typer.BadParameter(f"it is for networks, and {file} is one collection", param_hint="--prune")
        before, loaded = loaded.set_count, loaded.prune(prune)
        say(f"Kept {loaded.set_count:,} of {before:,} parent sets")
    write(loaded, output, format)


def generate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="flat, steep, mixture or shuffled.")],
    output: Output,
    n: Annotated[int, typer.Option("-n", help="The number of elements.")] = 60,
    k: Annotated[int, typer.Option("-k", help="The size of the largest sets.")] = 5,
    seed: Seed = 1,
) -> None:
    """Write one of the paper's artificial collections: all subsets of at most k of n elements."""
    import treedy

    check_output(output)
    with progress_bars() as progress:
        collection = treedy.generate(kind, n, k, seed, progress=progress)
    write(collection, output)
