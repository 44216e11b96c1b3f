"""The particle filter on stochastic volatility beside the `particles` package, and the Kalman filters."""

import json
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .. import agreement
from ..bench import ROOT, Bench
from ..process import Run, best_of, run
from ..report import Comparison, Result, figure
from . import kalman, summing_out

PARTICLES = 100_000
STEPS = 200
GOAL = 5
# The log variance is an autoregression with this mean, persistence and noise.
MEAN, PERSISTENCE, NOISE = -1.0, 0.95, 0.25
# The package needs an older NumPy than the other peers, so it has an environment of its own.
PEER = (ROOT / "bench/.venv/particles/bin/python", ROOT / "bench/pgmbench/peers/bootstrap.py")


def _write_inputs(steps: int, network: Path, rows: Path) -> None:
    spread = NOISE / math.sqrt(1 - PERSISTENCE**2)
    drift = f"{PERSISTENCE} * h[t-1] + {MEAN * (1 - PERSISTENCE)}"
    hidden = {
        "name": "h",
        "distribution": {"type": "normal", "mean": drift, "sd": NOISE},
        "initial": {"distribution": {"type": "normal", "mean": MEAN, "sd": spread}},
    }
    change = {"name": "change", "distribution": {"type": "normal", "mean": 0, "sd": "exp(h / 2)"}}
    network.write_text(json.dumps({"variables": [hidden, change]}))
    random, lines = np.random.default_rng(0), ["change"]
    h = random.normal(MEAN, spread)
    for _ in range(steps):
        lines.append(f"{random.normal(0, math.exp(h / 2)):.4f}")
        h = random.normal(MEAN + PERSISTENCE * (h - MEAN), NOISE)
    rows.write_text("\n".join(lines))


def _peer(rows: Path) -> Run:
    done = run(*PEER, rows, PARTICLES, MEAN, PERSISTENCE, NOISE)
    return replace(done, seconds=json.loads(done.output)["seconds"])


def _volatility(bench: Bench) -> Result:
    network, rows, steps = bench.scratch / "volatility.json", bench.scratch / "changes.csv", bench.size(STEPS)
    _write_inputs(steps, network, rows)
    flags = ("--samples", PARTICLES, "--threads", 1, "--format", "json")
    jobs = bench.at_each_level(bench.pgm, "filter", network, rows, *flags)
    if bench.peers:
        jobs["peer"] = partial(_peer, rows)
    runs = best_of(3 * bench.repeats, jobs)
    peer = runs.pop("peer", None)
    agreement.check_same_bytes("filter", runs.values())
    cells = {"model": "volatility"} | {
        f"pgm, {level}": figure(steps / r.seconds, "/s") for level, r in runs.items()
    }
    ratios = {}
    if peer:
        theirs = json.loads(peer.output)
        last = json.loads(runs["portable"].output.splitlines()[-1])
        mean, ln_evidence = last["posteriors"]["h"], last["ln_evidence"]
        # The peer has no error bars, and is taken to have errors as large as pgm's.
        errors = {"h": [math.sqrt(2) * each["standard_error"] for each in (mean, ln_evidence)]}
        agreement.check("filter", {"h": [mean["mean"], ln_evidence["value"]]}, {"h": theirs["last"]}, errors)
        cells[f"particles {theirs['version']}"] = figure(steps / peer.seconds, "/s")
        ratios = {level: peer.seconds / each.seconds for level, each in runs.items()}
    comparison = Comparison()
    comparison.add(cells, ratios)
    return comparison.result("particle filter against particles", GOAL, judged=True)


def measure(bench: Bench) -> Result:
    parts = [_volatility(bench), kalman.measure(bench), summing_out.measure(bench)]
    return Result("\n\n".join(part.text for part in parts), [goal for part in parts for goal in part.goals])
