"""The Kalman filter, beside that of statsmodels."""

import csv
import importlib
import json
import time
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from .. import agreement
from ..bench import Bench
from ..honesty.case import Json, linear, normal
from ..network import Floats
from ..peers import statespace
from ..process import run
from ..report import Goal, Result, figure, table
from .python import built_package

STEPS = 100_000
GOAL = 2
GAPS = 0.1
FIRST_SD = 10.0
MONTHS = 12


@dataclass(frozen=True)
class Model:
    system: statespace.System
    states: list[str]
    """What pgm calls each state. The lags come last, and are not variables of their own."""

    @property
    def variables(self) -> list[str]:
        return [name for name in self.states if "[" not in name]


def _models() -> dict[str, Model]:
    one, trend = np.ones((1, 1)), np.array([[1.0, 1.0], [0.0, 1.0]])
    plane = np.kron(np.eye(2), trend), np.array([0.1, 0.3] * 2), np.eye(4)[::2], np.ones(2)
    seasons = np.eye(MONTHS + 1, k=-1)
    seasons[:2, :2], seasons[2] = trend, [0, 0] + [-1] * (MONTHS - 1)
    moves, design = np.zeros(MONTHS + 1), np.zeros((1, MONTHS + 1))
    moves[:3], design[0, [0, 2]] = (0.3, 0.01, 0.1), 1
    lags = [f"season[t-{lag}]" for lag in range(1, MONTHS - 1)]
    return {
        "level": Model(statespace.System(one, np.array([0.3]), one, np.ones(1)), ["level"]),
        "track in a plane": Model(statespace.System(*plane), ["x", "dx", "z", "dz"]),
        "trend and months": Model(
            statespace.System(seasons, moves, design, np.ones(1)), ["level", "slope", "season", *lags]
        ),
    }


def _network(model: Model) -> Json:
    def earlier(state: str) -> str:
        name, _, lag = state.removesuffix("]").partition("[t-")
        return f"{name}[t-{int(lag or 0) + 1}]"

    def mean(names: list[str], slopes: Floats) -> str:
        return linear(0, {name: slope for name, slope in zip(names, slopes, strict=True) if slope})

    system, before = model.system, [earlier(state) for state in model.states]
    hidden = [
        {"name": name, "initial": normal(0, FIRST_SD)} | normal(mean(before, slopes), sd)
        for name, slopes, sd in zip(model.variables, system.transition, system.moves, strict=False)
    ]
    readings = [
        {"name": f"y{at}"} | normal(mean(model.states, slopes), sd)
        for at, (slopes, sd) in enumerate(zip(system.design, system.noises, strict=True))
    ]
    return {"variables": hidden + readings}


def _start(model: Model) -> tuple[int, Floats]:
    """The rows to leave empty until every lag has a step, and the covariance of the states after them."""
    system, lags = model.system, len(model.states) - len(model.variables)
    covariance = np.diag([FIRST_SD**2] * len(model.variables) + [0.0] * lags)
    # Until then the last variable, which has the lags, is drawn afresh at each step.
    transition, moves = system.transition.copy(), system.moves.copy()
    transition[len(model.variables) - 1], moves[len(model.variables) - 1] = 0, FIRST_SD
    for _ in range(lags):
        covariance = transition @ covariance @ transition.T + np.diag(moves**2)
    return lags, covariance


def _readings(system: statespace.System, steps: int, gaps: float) -> Floats:
    random, state, states = np.random.default_rng(0), np.zeros(len(system.moves)), []
    for move in random.normal(0, system.moves, (steps, len(state))):
        state = system.transition @ state + move
        states.append(state)
    readings = random.normal(np.array(states) @ system.design.T, system.noises)
    return np.where(random.random(readings.shape) < gaps, np.nan, readings)


def _write(path: Path, readings: Floats) -> None:
    lines = [",".join("NA" if np.isnan(cell) else f"{cell:.4f}" for cell in row) for row in readings]
    path.write_text("\n".join([",".join(f"y{at}" for at in range(readings.shape[1])), *lines]))


def _check(name: str, model: Model, output: str, theirs: list[float]) -> None:
    lines = output.splitlines()
    last = next(csv.DictReader([lines[0], lines[-1]]))
    ours = [float(last[f"{moment}({each})"]) for moment in ("mean", "sd") for each in model.variables]
    agreement.check("Kalman filter", {name: ours}, {name: theirs[:-1]})
    agreement.check("Kalman filter", {name: [float(last["ln_evidence"]) / theirs[-1]]}, {name: [1.0]})


def _in_memory(bench: Bench, network: Path, rows: Path, targets: list[str]) -> float:
    """The seconds of Python's `filter` on a frame."""
    model, frame = built_package(bench).load(network), importlib.import_module("pandas").read_csv(rows)
    start = time.perf_counter()
    model.filter(frame, targets=targets, method="exact")
    return time.perf_counter() - start


def measure(bench: Bench) -> Result:
    network, ours, theirs = (bench.scratch / name for name in ("linear.json", "linear.csv", "peer.csv"))
    rows, steps = [], bench.size(STEPS)
    ratios: dict[str, list[float]] = {"CSV": [], "in memory": []}
    for (name, model), gaps in product(_models().items(), (0, GAPS)):
        (empty, covariance), readings = _start(model), _readings(model.system, steps, gaps)
        network.write_text(json.dumps(_network(model)))
        _write(ours, np.vstack([np.full((empty, readings.shape[1]), np.nan), readings]))
        _write(theirs, readings)
        targets = [word for each in model.variables for word in ("-t", each)]
        start, turns = (np.zeros(len(covariance)), covariance), []
        for _ in range(bench.repeats):
            done = run(bench.pgm, "filter", network, ours, "--method", "exact", *targets)
            turns.append([done.seconds])
            if bench.peers:
                peer = statespace.run(model.system, start, len(model.variables), theirs)
                _check(name, model, done.output, peer.last)
                in_memory = _in_memory(bench, network, ours, model.variables)
                turns[-1] += [peer.seconds, in_memory, peer.seconds_filtering]
        best = np.min(turns, axis=0)
        cells = {"model": name + ", with gaps" * bool(gaps), "states": str(len(model.states))}
        cells["pgm, CSV"] = figure(steps / best[0], "/s")
        for kind, own, other in zip(ratios, best[::2], best[1::2], strict=False):
            ratios[kind].append(other / own)
            cells[f"pgm, {kind}"] = figure(steps / own, "/s")
            cells[f"{statespace.label()}, {kind}"] = figure(steps / other, "/s")
            cells[f"ratio, {kind}"] = figure(other / own, "×")
        rows.append(cells)
    return Result(table(rows), [_goal(kind, found) for kind, found in ratios.items()])


def _goal(kind: str, ratios: list[float]) -> Goal:
    work = f"Kalman filter against statsmodels, {kind}"
    if not ratios:
        return Goal(work, f"{GOAL}×", "its peer was not run", None)
    mean = geometric_mean(ratios)
    return Goal(work, f"{GOAL}×", f"{figure(mean, '×')} (least {figure(min(ratios), '×')})", mean >= GOAL)
