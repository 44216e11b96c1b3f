"""Densities read from a network's own JSON, and their integrals over one number."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..network import Floats
from ..process import BenchError
from .case import Json, Moments

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sin", "cos")}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
OCTAVES = 2.0 ** np.arange(-30, 50)
"""The first panels double in width away from 0, so that they cover every scale."""
SMOOTH = 2.0
"""A panel is halved while its log density varies by more than this."""
NEGLIGIBLE = 80.0
"""Panels this far below the best, in the logarithm, own no part of a mean or an sd."""
DEPTH = 60
AGREEMENT, CHECKS = 1e-6, 6
"""Then every panel is halved until that changes no answer by this much, at most this often."""


def evaluate(formula: float | str, values: Mapping[str, ArrayLike]) -> Floats:
    """The value of one of the generators' formulas. `x[t-1]` is called `before`."""
    source = str(formula).replace("^", "**").replace("x[t-1]", "before")
    return np.asarray(eval(source, dict(FUNCTIONS), values), dtype=np.float64)


def ln_normal(x: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> Floats:
    z = np.subtract(x, mean) / np.asarray(sd)
    return np.asarray(-0.5 * z**2 - np.log(sd) - 0.5 * math.log(2 * math.pi))


@np.errstate(all="ignore")
def ln_density(variable: Json, value: ArrayLike, parents: Mapping[str, ArrayLike]) -> Floats:
    """Of a `distribution`, or of two `logits` with the state's index as the value."""
    x = np.asarray(value, dtype=np.float64)
    if "logits" in variable:
        no, yes = (evaluate(each, parents) for each in variable["logits"])
        return np.asarray(np.nan_to_num((yes if x else no) - np.logaddexp(no, yes), nan=-np.inf))
    family = variable["distribution"]["type"]
    p = {key: evaluate(each, parents) for key, each in variable["distribution"].items() if key != "type"}
    match family:
        case "normal":
            ln = ln_normal(x, p["mean"], p["sd"])
        case "lognormal":
            ln = ln_normal(np.log(x), p["meanlog"], p["sdlog"]) - np.log(x)
        case "gamma":
            ln = p["shape"] * np.log(p["rate"] * x) - np.log(x) - p["rate"] * x - math.lgamma(p["shape"])
        case "student_t" | "cauchy":
            df = float(p.get("df", 1))
            ln = (
                math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - np.log(math.sqrt(df * math.pi) * p["scale"])
            )
            ln = ln - (df + 1) / 2 * np.log1p(((x - p["location"]) / p["scale"]) ** 2 / df)
        case "poisson":
            ln = x * np.log(p["rate"]) - p["rate"] - math.lgamma(x + 1)
        case _:
            raise BenchError(f"the truths have no density for {family}")
    if "lower" in p:  # Only ever at the centre of a symmetric law.
        ln = np.where(x > p["lower"], ln + math.log(2), -np.inf)
    return np.asarray(np.where(np.isnan(ln), -np.inf, ln))


def in_state(variable: Json, state: int) -> Json:
    """The case that applies, of those that `either` wrote."""
    return dict(variable["cases"][state]) if "cases" in variable else variable


@dataclass(frozen=True)
class Points:
    """A measure on one number, as weighted points."""

    x: Floats
    ln_weights: Floats

    @property
    def ln_total(self) -> float:
        top = self.ln_weights.max()
        return float(top + np.log(np.exp(self.ln_weights - top).sum()))

    @property
    def shares(self) -> Floats:
        return np.exp(self.ln_weights - self.ln_total)

    def moments(self, means: Floats | None = None, variances: Floats | float = 0.0) -> Moments:
        """Of the number itself, or of another with these means and variances at each point."""
        means, shares = self.x if means is None else means, self.shares
        mean = float(shares @ means)
        return Moments(mean, math.sqrt(shares @ ((means - mean) ** 2 + variances)))


def integrate(ln_f: Callable[[Floats], Floats], landmarks: Sequence[float] = ()) -> Points:
    """Adaptive Gauss-Legendre. Slopes draw the panels to a peak; a kink or a thin spike needs a landmark."""

    def on(edges: Floats) -> tuple[Points, Floats]:
        half = np.diff(edges)[:, None] / 2
        x = edges[:-1, None] + half * (1 + NODES)
        ln = ln_f(x.ravel()).reshape(x.shape)
        return Points(x.ravel(), (ln + np.log(half * WEIGHTS)).ravel()), ln

    edges = np.unique(np.concatenate([-OCTAVES, [0.0], OCTAVES, landmarks]))
    for _ in range(DEPTH):
        points, ln = on(edges)
        middles = (edges[1:] + edges[:-1]) / 2
        with np.errstate(invalid="ignore", over="ignore"):
            variation = np.ptp(ln, axis=1)
            hope = points.ln_weights.reshape(ln.shape).max(axis=1)
            # A peak between two nodes rises above them by less than they differ from the rest.
            hope += np.where(np.isin(ln.argmax(axis=1), (0, len(NODES) - 1)), 0.1, 1.0) * variation
            rough = (variation > SMOOTH) & np.isfinite(variation)
            rough &= hope > points.ln_weights.max() - NEGLIGIBLE
        if not rough.any():
            break
        edges = np.union1d(edges, middles[rough])
    for _ in range(CHECKS):
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        finer = on(edges)[0]
        a, b = points.moments(), finer.moments()
        changes = (points.ln_total - finer.ln_total, (a.mean - b.mean) / b.sd, a.sd / b.sd - 1)
        if all(abs(change) < AGREEMENT for change in changes):
            return finer
        points = finer
    raise BenchError(f"a quadrature did not settle: {changes}")
