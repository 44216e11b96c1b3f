"""Networks over time, with their truths from a Kalman filter, a grid filter or the exact filter."""

import math

import numpy as np

from ..network import Floats
from ..process import BenchError
from .case import (
    Case,
    Json,
    Moments,
    Random,
    Truth,
    binary,
    chance,
    count,
    either,
    linear,
    normal,
    rare,
    spread,
    student,
)
from .quadrature import Points, in_state, ln_density, ln_normal

STEPS = 30
OFF_THE_GRID = 1e-12
"""The most probability that a grid's end may hold."""


def linear_gaussian(random: Random, size: int, jump: float) -> Case:
    """Coupled levels with a gauge on each. Half way, the first jumps by about this many sds."""
    matrix = np.diag(random.uniform(0.6, 0.95, size)) + np.diag(random.uniform(-0.2, 0.2, size - 1), -1)
    step, noise = spread(random, 0.2, 1), spread(random, 0.5, 2)
    variables = []
    for i in range(size):
        drift = linear(0, {f"x{j}[t-1]": slope for j, slope in enumerate(matrix[i]) if slope})
        variables.append({"name": f"x{i}", "initial": normal(0, 1)} | normal(drift, step))
        variables.append({"name": f"y{i}"} | normal(f"x{i}", noise))
    x, mean, covariance = random.normal(size=size), np.zeros(size), np.eye(size)
    ln_evidence, rows, truths = 0.0, [], []
    for t in range(STEPS):
        x[0] += jump * math.hypot(step, noise) * (t == STEPS // 2)
        y = random.normal(x, noise)
        for i in range(size):
            total = covariance[i, i] + noise**2
            ln_evidence += float(ln_normal(y[i], mean[i], math.sqrt(total)))
            gain = covariance[i] / total
            mean, covariance = mean + gain * (y[i] - mean[i]), covariance - total * np.outer(gain, gain)
        rows.append({f"y{i}": y[i] for i in range(size)})
        truths.append(
            Truth({f"x{i}": Moments(mean[i], covariance[i, i] ** 0.5) for i in range(size)}, ln_evidence)
        )
        x, mean = random.normal(matrix @ x, step), matrix @ mean
        covariance = matrix @ covariance @ matrix.T + step**2 * np.eye(size)
    return Case({"variables": variables}, truths, rows)


def on_grid(level: Json, gauge: Json, readings: Floats, grid: Floats, fault: Floats | None = None) -> Case:
    """A number `x` with a gauge. Both may depend on a `Fault`, which has this transition matrix."""
    variables = [level | {"name": "x"}, gauge | {"name": "y"}]
    if fault is not None:
        start = {"table": fault[0].tolist()}
        variables.append(binary("Fault", parents=["Fault[t-1]"], table=fault.tolist(), initial=start))
    switch, width = np.ones((1, 1)) if fault is None else fault, grid[1] - grid[0]
    states = range(len(switch))
    moves = [width * np.exp(ln_density(in_state(level, s), grid, {"before": grid[:, None]})) for s in states]
    belief = np.outer(switch[0], width * np.exp(ln_density(level["initial"], grid, {})))
    ln_evidence, truths = 0.0, []
    for y in readings:
        belief *= np.exp([ln_density(in_state(gauge, s), y, {"x": grid}) for s in states])
        ln_evidence += math.log(belief.sum())
        belief /= belief.sum()
        if belief[:, [0, -1]].max() > OFF_THE_GRID:
            raise BenchError("a posterior reached the end of its grid")
        with np.errstate(divide="ignore"):
            moments = Points(grid, np.log(belief.sum(axis=0))).moments()
        faults = {} if fault is None else {"Fault": belief.sum(axis=1).tolist()}
        truths.append(Truth({"x": moments, **faults}, ln_evidence))
        belief = np.array([row @ move for row, move in zip(switch.T @ belief, moves, strict=True)])
    return Case({"variables": variables}, truths, [{"y": y} for y in readings])


def _grid(path: Floats, margin: float, narrowest: float) -> Floats:
    """Two points to the narrowest sd, with which sums of normals are exact to rounding."""
    return np.arange(path.min() - margin, path.max() + margin, narrowest / 2, dtype=np.float64)


def tame(random: Random) -> Case:
    if random.random() < 0.6:
        return linear_gaussian(random, count(random, 1, 6), 0)
    keep, step, path = random.uniform(0.8, 0.97), random.uniform(0.15, 0.5), random.normal(size=STEPS)
    for t in range(1, STEPS):
        path[t] = keep * path[t - 1] + step * path[t]
    volatility = normal(f"{keep} * x[t-1]", step) | {"initial": normal(0, 1)}
    return on_grid(
        volatility, normal(0, "exp(x / 2)"), random.normal(0, np.exp(path / 2)), _grid(path, 12, step)
    )


def jumps(random: Random) -> Case:
    """A level that shifts, where the network has no jumps, or heavy tails, or a rare state for them."""
    form = random.integers(3)
    if form == 0:
        return linear_gaussian(random, count(random, 1, 4), random.uniform(3, 10))
    step, shift = spread(random, 0.15, 0.5), random.uniform(4, 15)
    path = np.cumsum(random.normal(0, step, STEPS)) + shift * (np.arange(STEPS) >= random.integers(5, 20))
    readings, grid, start = random.normal(path, 1), _grid(path, 12, step), {"initial": normal(0, 1)}
    if form == 1:
        return on_grid(student(random.uniform(2, 6), "x[t-1]", step) | start, normal("x", 1), readings, grid)
    level = either("Fault", normal("x[t-1]", step), normal("x[t-1]", 10)) | start
    return on_grid(level, normal("x", 1), readings, grid, np.array([chance(rare(random))] * 2))


def modes(random: Random) -> Case:
    """A gauge that is blind to the sign, and a drift that tells it. The first rows may mislead."""
    step, noise = spread(random, 0.08, 0.2), random.uniform(0.1, 0.5)
    drift = step * random.uniform(0.3, 1.2)
    turn = np.where(np.arange(STEPS) < random.integers(0, 14), -1.0, 1.5)
    path = random.uniform(3, 6) + np.cumsum(random.normal(drift * turn, step))
    level = normal(f"x[t-1] + {drift}", step) | {"initial": normal(0, 3)}
    grid = _grid(np.concatenate([path, -path]), 5, step)
    return on_grid(level, normal("abs(x)", noise), random.normal(np.abs(path), noise), grid)


def faults(random: Random) -> Case:
    """Parts that seldom fail or mend, each straining the next. One fails, and may mend."""
    variables, rows = [], [dict[str, str]() for _ in range(STEPS)]
    for i in range(count(random, 1, 8)):
        fails, stays, error = rare(random), 1 - spread(random, 1e-6, 0.1), spread(random, 0.005, 0.2)
        parents = [f"Part{j}[t-1]" for j in (i - 1, i) if j >= 0]
        table = [chance(p) for p in (fails, stays, 30 * fails, stays)[: 2 ** len(parents)]]
        variables.append(binary(f"Part{i}", parents=parents, table=table, initial={"table": chance(fails)}))
        variables.append(binary(f"Alarm{i}", parents=[f"Part{i}"], table=[chance(error), chance(1 - error)]))
        start = random.integers(STEPS // 2) if i == 0 or random.random() < 0.3 else STEPS
        end = start + random.integers(5, STEPS)
        for t, row in enumerate(rows):
            row[f"Alarm{i}"] = "yes" if (start <= t < end) != (random.random() < error) else "no"
    return Case({"variables": variables}, rows=rows)
