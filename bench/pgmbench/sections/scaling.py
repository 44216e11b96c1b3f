"""How time and peak memory grow with variables, rows and samples."""

import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from ..bench import Bench
from ..process import best_of, run, usage
from ..report import Goal, Result, figure, table
from ..shapes import band
from . import batch

GROWTH = 10
PROPORTIONAL = 15
"""The most that ten times the job may cost: it also outgrows the caches."""
CONSTANT = 1.25


@cache
def _sparse_network(scratch: Path, size: int) -> Path:
    path = scratch / f"sparse-{size}.json"
    path.write_text(json.dumps(band(size)))
    return path


def measure(bench: Bench) -> Result:
    (case,) = bench.workloads.cases(["alarm"], "leaves")
    network, cases = case.network, batch.distinct_rows(case.network, bench.size(batch.ROWS))

    def sparse(verb: str, *flags: object) -> Callable[[int], tuple[object, ...]]:
        return lambda size: (bench.pgm, verb, _sparse_network(bench.scratch, size), *flags)

    def sampler(method: str) -> Callable[[int], tuple[object, ...]]:
        return partial(bench.query, case, method, "--samples")

    query = partial(sparse, "query", "--threads", 1, "--format", "json", "--method")
    # The job, what grows, its smaller size, how much its memory may grow, and its command for a size.
    jobs: list[tuple[str, str, int, float, Callable[[int], tuple[object, ...]]]] = [
        ("load", "variables", 10_000, PROPORTIONAL, sparse("convert", "-", "--to", "uai")),
        ("plan", "variables", 10_000, PROPORTIONAL, sparse("info")),
        ("exact", "variables", 10_000, PROPORTIONAL, query("exact")),
        ("sample", "variables", 10_000, PROPORTIONAL, query("likelihood-weighting", "--samples", 4096)),
        (f"batch, {network.name}", "rows", 100_000, CONSTANT, partial(batch.command, bench, network, cases)),
        (
            f"likelihood-weighting, {case.name}",
            "samples",
            2_000_000,
            CONSTANT,
            sampler("likelihood-weighting"),
        ),
        (f"gibbs, {case.name}", "sweeps", 500_000, CONSTANT, sampler("gibbs")),
    ]
    rows, growths, met = [], [], True
    for name, unit, size, memory_limit, command in jobs:
        sizes = [bench.size(size), bench.size(size) * GROWTH]
        seconds, megabytes = [], []
        for words in map(command, sizes):
            seconds.append(best_of(min(2, bench.repeats), {name: partial(run, *words)})[name].seconds)
            megabytes.append(usage(*words).megabytes)
        slower, larger = seconds[1] / seconds[0], megabytes[1] / megabytes[0]
        growths.append(slower)
        met &= slower <= PROPORTIONAL and larger <= memory_limit
        rows.append(
            {
                "job": name,
                "size": f"{sizes[0]:,} → {sizes[1]:,} {unit}",
                "time": " → ".join(figure(each * 1e3) for each in seconds) + f" ms ({figure(slower, '×')})",
                "peak memory": " → ".join(map(figure, megabytes)) + f" MB ({figure(larger, '×')})",
            }
        )
    measured = f"at most {figure(max(growths), '×')} the time"
    return Result(table(rows), [Goal("ten times the job", "in proportion", measured, met)])
