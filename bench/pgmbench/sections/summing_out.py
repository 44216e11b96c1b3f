"""What particles gain by summing out a linear Gaussian part."""

import csv
import json
import math
from pathlib import Path

import numpy as np

from ..bench import Bench
from ..network import Floats
from ..process import BenchError, Run, run
from ..report import Goal, Result, figure, table

STEPS = 100
PARTICLES = 20_000
SEEDS = 8
FOR_THE_TRUTH = 400_000
GOAL = 2


def _write_rows(bench: Bench, reading: str, steps: int, rows: Path) -> None:
    flags = ("--steps", steps, "--samples", 1, "--method", "ancestral", "-t", reading)
    drawn = next(csv.DictReader(run(bench.pgm, "sample", bench.switching, *flags).output.splitlines()))
    rows.write_text("\n".join([reading, *(drawn[f"{reading}[{step + 1}]"] for step in range(steps))]))


def _columns(done: Run, label: str, numbers: list[str]) -> Floats:
    rows = csv.DictReader(done.output.splitlines())
    return np.array([[float(row[label.format(name)]) for name in numbers] for row in rows])


def _is_reliable(done: Run) -> list[bool]:
    return [row["status"] == "ok" for row in csv.DictReader(done.output.splitlines())]


def measure(bench: Bench) -> Result:
    *hidden, reading = json.loads(bench.switching.read_text())["variables"]
    numbers, rows = [each["name"] for each in hidden if "states" not in each], bench.scratch / "switching.csv"
    _write_rows(bench, reading["name"], max(bench.size(STEPS), 5), rows)

    def follow(method: str, particles: int, seed: int) -> Run:
        flags = ("--method", method, "--samples", bench.size(particles), "--seed", seed, "--threads", 1)
        return run(bench.pgm, "filter", bench.switching, rows, *flags)

    truth = follow("auto", FOR_THE_TRUTH, SEEDS)
    means, sds, known_to = (
        _columns(truth, label, numbers) for label in ("mean({})", "sd({})", "SE(mean({}))")
    )
    turns = [
        {method: follow(method, PARTICLES, seed) for method in ("particle", "auto")} for seed in range(SEEDS)
    ]
    lines, costs = [], []
    for method in turns[0]:
        runs = [turn[method] for turn in turns]
        misses = np.array([_columns(each, "mean({})", numbers) - means for each in runs])
        errors = np.hypot([_columns(each, "SE(mean({}))", numbers) for each in runs], known_to)
        reliable = np.array([_is_reliable(each) for each in runs])
        if np.any((np.abs(misses) > 6 * errors + 0.01 * sds)[reliable & np.array(_is_reliable(truth))]):
            raise BenchError(f"ANSWERS DIFFER: summing out: {method} is beyond its error bars")
        error, seconds = math.sqrt(np.mean((misses / sds) ** 2)), min(each.seconds for each in runs)
        costs.append(error * math.sqrt(seconds))
        lines.append(
            {
                "model": bench.switching.stem,
                "method": method,
                "time": figure(seconds, " s"),
                "reliable steps": f"{reliable.mean():.0%}",
                "error, in sds": figure(error),
                "gain for the same time": figure(costs[0] / costs[-1], "×"),
            }
        )
    gain = costs[0] / costs[-1]
    goal = Goal("summing out: gain in error for the same time", f"{GOAL}×", figure(gain, "×"), gain >= GOAL)
    return Result(table(lines), [goal])
