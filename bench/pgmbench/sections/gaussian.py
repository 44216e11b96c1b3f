"""Exact posteriors of large, sparse linear Gaussian networks."""

import json
import random
from functools import partial
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from ..bench import Bench
from ..process import BenchError, best_of, run, usage
from ..report import Goal, Result, figure, table
from ..shapes import Network

SECONDS, MEBIBYTES = 2, 500
OBSERVED_SHARE = 0.1

Links = list[dict[int, float]]
"""For each number, its slope on each parent. Every sd is 1."""
Vector = NDArray[np.float64]


def band(size: int, choose: random.Random) -> Links:
    return [
        {at: round(choose.uniform(-0.45, 0.45), 3) for at in range(max(0, i - 2), i)} for i in range(size)
    ]


def lattice(size: int, _: random.Random) -> Links:
    side = isqrt(size)
    return [
        {at: 0.49 for at, is_there in ((i - 1, i % side), (i - side, i >= side)) if is_there}
        for i in range(side**2)
    ]


def document(links: Links, seen: dict[int, float]) -> Network:
    means = (" + ".join(f"({slope}) * x{at}" for at, slope in own.items()) or 0 for own in links)
    variables = [
        {"name": f"x{index}", "distribution": {"type": "normal", "mean": mean, "sd": 1}}
        for index, mean in enumerate(means)
    ]
    return {"variables": variables, "evidence": {f"x{index}": value for index, value in seen.items()}}


def moments(links: Links, seen: dict[int, float], target: int) -> tuple[Vector, float]:
    """Every mean and one sd, by conjugate gradients on the precision matrix."""
    terms = [(child, parent, slope) for child, own in enumerate(links) for parent, slope in own.items()]
    children, parents, slopes = map(np.array, zip(*terms, strict=True))
    size = len(links)
    known, is_free = np.zeros(size), np.ones(size)
    known[list(seen)], is_free[list(seen)] = list(seen.values()), 0

    def times_precision(x: Vector) -> Vector:
        noise = x - np.bincount(children, slopes * x[parents], size)
        product: Vector = is_free * (noise - np.bincount(parents, slopes * noise[children], size))
        return product

    def solve(residual: Vector) -> Vector:
        x, direction = np.zeros(size), residual
        while (square := residual @ residual) > 1e-24:
            product = times_precision(direction)
            step = square / (direction @ product)
            x, residual = x + step * direction, residual - step * product
            direction = residual + residual @ residual / square * direction
        return x

    return solve(-times_precision(known)), float(solve(np.eye(1, size, target)[0])[target] ** 0.5)


def measure(bench: Bench) -> Result:
    rows, worst = [], np.zeros(2)
    for shape, size in ((band, 50_000), (lattice, 22_500)):
        choose = random.Random(size)
        links = shape(100 if bench.quick else size, choose)
        seen = {
            at: round(choose.gauss(0, 2), 2) for at in range(len(links)) if choose.random() < OBSERVED_SHARE
        }
        path = bench.scratch / "gaussian.json"
        path.write_text(json.dumps(document(links, seen)))
        command = (bench.pgm, "query", path, "--threads", 1, "--format", "json")
        best = best_of(bench.repeats, {"pgm": partial(run, *command)})["pgm"]
        answer, hidden = json.loads(best.output), [at for at in range(len(links)) if at not in seen]
        target = hidden[len(hidden) // 2]
        means, sd = moments(links, seen, target)
        gaps = [answer["posteriors"][f"x{at}"]["mean"] - means[at] for at in hidden]
        if (
            not answer["exact"]
            or max(map(abs, [*gaps, answer["posteriors"][f"x{target}"]["sd"] - sd])) > 1e-8
        ):
            raise BenchError(f"{shape.__name__}: the answer is not the exact one")
        megabytes = usage(*command).megabytes
        worst = np.maximum(worst, [best.seconds, megabytes])
        case = f"{shape.__name__}, {len(links):,} numbers"
        rows.append(
            {"case": case, "time": figure(best.seconds, " s"), "peak memory": figure(megabytes, " MB")}
        )
    measured = f"{figure(worst[0], ' s')}, {figure(worst[1], ' MB')}"
    met = None if bench.quick else bool(worst[0] < SECONDS and worst[1] * 1e6 < MEBIBYTES * 2**20)
    return Result(
        table(rows), [Goal("large Gaussian networks", f"{SECONDS} s, {MEBIBYTES} MiB", measured, met)]
    )
