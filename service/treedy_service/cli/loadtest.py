"""`treedy loadtest`: a bounded load on a running service."""

import json
import math
import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import TYPE_CHECKING, Annotated, Any

import typer

from treedy_service.bodies.requests import Method
from treedy_service.terminal import escaped, say

if TYPE_CHECKING:
    from treedy_service.cli.loadtest_worker import Tally

_BUSY = 0.8  # Of a core. A client process that uses more is what limits the rate.


def loadtest(
    url: Annotated[str, typer.Argument(metavar="URL", help="Such as http://127.0.0.1:8000.")],
    collection: Annotated[str | None, typer.Option(help="By default the largest.")] = None,
    concurrency: Annotated[int, typer.Option(min=1, max=4096, help="Connections, each with one request out.")] = 8,
    duration: Annotated[float, typer.Option(min=0.1, max=3600, help="Seconds.")] = 10,
    batch: Annotated[int, typer.Option(min=1, max=100_000, help="Queries a request.")] = 1,
    sample: Annotated[bool, typer.Option("--sample", help="Ask for samples, not counts.")] = False,
    binary: Annotated[bool, typer.Option("--binary", help="Send each batch as a .npy file of masks.")] = False,
    tolerance: Annotated[float, typer.Option(min=0, max=1)] = 0.01,
    method: Method = "auto",
    processes: Annotated[
        int | None, typer.Option(min=1, max=256, help="By default half the cores, at least 2.")
    ] = None,
    max_requests: Annotated[int, typer.Option(min=1, help="Stop sooner, after this many.")] = 100_000_000,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Send random queries for a while, and report throughput and latency. The key comes from TREEDY_API_KEY."""
    from treedy import cpu_limit
    from treedy_service.cli import loadtest_worker
    from treedy_service.client import Client

    if not loadtest_worker.is_url(url):
        raise typer.BadParameter(f"expected http://HOST:PORT, not {url!r}", param_hint="URL")
    if math.isnan(duration + tolerance):
        raise typer.BadParameter("expected a number, not nan", param_hint="--duration or --tolerance")
    with Client(url, retries=1, timeout=10) as client:
        if collection is None:
            served = client.collections()
            if not served:
                raise typer.BadParameter("the service has no collections", param_hint="URL")
            collection = max(served, key=lambda summary: summary.set_count).name
        elements = client.collection(collection).elements
    concurrency = min(concurrency, max_requests)
    processes = min(concurrency, processes or max(2, cpu_limit() // 2))
    options = {"tolerance": tolerance, "method": method}
    plan = loadtest_worker.Plan(
        url,
        collection,
        elements,
        "sample" if sample else "count",
        batch,
        binary,
        options,
        duration,
        max_requests // concurrency,
    )
    say(f"Querying {collection} for {duration:g} s, on {concurrency} connections in {processes} processes")
    shares = [len(range(first, concurrency, processes)) for first in range(processes)]
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        figures = _figures(list(pool.map(loadtest_worker.run, [plan] * processes, shares)), batch, cpu_limit())
    print(json.dumps(figures, indent=2) if as_json else _in_words(figures))
    if not figures["queries_per_second"]:
        raise typer.Exit(1)


def _figures(tallies: "list[Tally]", batch: int, all_cores: int) -> dict[str, Any]:
    latencies = sorted(seconds for tally in tallies for seconds in tally.latencies)
    seconds, errors = max(tally.seconds for tally in tallies), sum((tally.errors for tally in tallies), Counter[str]())
    cores = [tally.cpu_seconds / tally.seconds for tally in tallies]
    return {
        "requests": len(latencies) + errors.total(),
        "requests_per_second": len(latencies) / seconds,
        "queries_per_second": batch * len(latencies) / seconds,
        **{
            f"p{rank}_ms": 1e3 * latencies[len(latencies) * rank // 100] if latencies else None for rank in (50, 95, 99)
        },
        "errors": dict(errors),
        "mean_visited": sum(tally.visited for tally in tallies) / max(batch * len(latencies), 1),
        "client_cpu_cores": sum(cores),
        "client_is_bottleneck": max(cores) > _BUSY or sum(cores) > _BUSY * max(all_cores - 1, 1),
    }


def _in_words(figures: dict[str, Any]) -> str:
    latency = ", ".join(f"p{rank} {value:.2f} ms" for rank in (50, 95, 99) if (value := figures[f"p{rank}_ms"]))
    errors = ", ".join(f"{count:,} {code}" for code, count in figures["errors"].items())
    rates = ", ".join(f"{figures[f'{unit}_per_second']:,.0f} {unit}/s" for unit in ("requests", "queries"))
    lines = [
        f"throughput    {rates}",
        f"latency       {latency or 'no request succeeded'}",
        f"errors        {errors or 0} in {figures['requests']:,} requests",
        f"mean visited  {figures['mean_visited']:,.1f} sets a query",
        f"client CPU    {figures['client_cpu_cores']:.0%} of a core",
    ]
    if figures["client_is_bottleneck"]:
        lines.append("The client is the bottleneck, not the service. Try --batch, --binary or more --processes.")
    return "\n".join(map(escaped, lines))
