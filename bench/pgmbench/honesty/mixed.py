"""Networks of up to 50 unknowns with numbers, whose answers follow from cores and closed forms."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..network import Floats
from . import cores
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
    law,
    linear,
    normal,
    spread,
)
from .cores import Core
from .quadrature import Points, integrate, ln_density, ln_normal

MOST_UNKNOWNS = 50


@dataclass
class Builder:
    """A network and its truth, which grow together."""

    variables: list[Json] = field(default_factory=list)
    evidence: Json = field(default_factory=dict)
    posteriors: dict[str, Moments | list[float]] = field(default_factory=dict)
    ln_evidence: float = 0.0

    def unknown(self, name: str, variable: Json, truth: Moments | list[float]) -> None:
        self.variables.append(variable | {"name": name})
        self.posteriors[name] = truth

    def observed(self, variable: Json, value: float) -> None:
        name = f"y{len(self.evidence)}"
        self.variables.append(variable | {"name": name})
        self.evidence[name] = variable["states"][int(value)] if "states" in variable else value

    def case(self) -> Case:
        network = {"variables": self.variables, "evidence": self.evidence}
        return Case(network, [Truth(self.posteriors, self.ln_evidence)])


def _children(net: Builder, random: Random, name: str, points: Points, size: int) -> Points:
    """Hangs a tree of normals with noisy readings under a number, and gives the number's new measure."""
    # As weak as one reading with twice the posterior's sd, which leaves the core as hard as it was.
    before = points.moments()
    slope = 0.5 / (before.sd * math.sqrt(size))
    names = [f"{name}_child{i}" for i in range(size)]
    # The children are gain * (x - mean) + loadings @ independent standard normals.
    gain, loadings, laws = np.zeros(size), np.zeros((size, size)), []
    for i in range(size):
        own = slope * random.normal()
        slopes, gain[i], loadings[i, i] = {name: own}, own, spread(random, 0.5, 2)
        if i:
            parent, tie = int(random.integers(i)), random.uniform(-0.9, 0.9)
            slopes[names[parent]] = tie
            gain[i] += tie * gain[parent]
            loadings[i] += tie * loadings[parent]
        laws.append(normal(linear(-own * before.mean, slopes), loadings[i, i]))
    noise, prior = spread(random, 1, 4), loadings @ loadings.T
    total = prior + noise**2 * np.eye(size)
    root, centred = np.linalg.cholesky(total), points.x - before.mean
    y = gain * random.choice(centred, p=points.shares) + root @ random.normal(size=size)
    white = np.linalg.solve(root, y)[:, None] - np.outer(np.linalg.solve(root, gain), centred)
    ln_readings = ln_normal(white, 0, 1).sum(axis=0) - np.log(np.diag(root)).sum()
    after = Points(points.x, points.ln_weights + ln_readings)
    kalman = prior @ np.linalg.inv(total)
    offsets, rates, variances = kalman @ y, gain - kalman @ gain, np.diag(prior - kalman @ prior)
    for i, child in enumerate(names):
        net.unknown(child, laws[i], after.moments(offsets[i] + rates[i] * centred, variances[i]))
        net.observed(normal(child, noise), y[i])
    return after


def _parents(net: Builder, random: Random, scores: list[Moments], size: int) -> list[dict[str, float]]:
    """Adds normal roots. Gives orthogonal sums of them that are standard normal, with these posteriors."""
    directions = np.linalg.qr(random.normal(size=(size, len(scores))))[0]
    scales = np.exp(random.normal(0, 1, size))
    means = directions @ [score.mean for score in scores]
    variances = 1 + directions**2 @ [score.sd**2 - 1 for score in scores]
    for i, scale in enumerate(scales):
        net.unknown(f"u{i}", normal(0, scale), Moments(scale * means[i], scale * math.sqrt(variances[i])))
    return [{f"u{i}": slope for i, slope in enumerate(direction / scales)} for direction in directions.T]


def _normals(core: Core) -> list[Json | None]:
    """The parameters of the prior in each state of the cause, where it is normal."""
    laws = [case.get("distribution", {}) for case in core.prior.get("cases", [core.prior])]
    return [each if each.get("type") == "normal" else None for each in laws]


def _score(core: Core, states: list[Points], points: Points) -> Moments:
    """The posterior of x's standard score. In a state where x is not normal, the score keeps its prior."""
    pairs = list(zip(_normals(core), states, strict=True))
    means = [(state.x - p["mean"]) / p["sd"] if p else 0 * state.x for p, state in pairs]
    variances = [np.full_like(state.x, p is None) for p, state in pairs]
    return points.moments(np.concatenate(means), np.concatenate(variances))


def _of_score(core: Core, score: dict[str, float]) -> Json:
    """The prior, with a formula of the score in place of each normal."""
    cases = [
        {"formula": linear(p["mean"], {u: p["sd"] * slope for u, slope in score.items()})} if p else case
        for p, case in zip(_normals(core), core.prior.get("cases", [core.prior]), strict=True)
    ]
    return cases[0] if core.cause is None else either("Cause", *cases)


def _numbered(variable: Json, number: int) -> Json:
    return dict(json.loads(re.sub(r"\b(x|Cause)\b", rf"\g<1>{number}", json.dumps(variable))))


def embed(random: Random, parts: list[Core], parents: int, children: int) -> Case:
    """The cores, with up to this many normals above and below. They share those above, along no axis."""
    net, truths, scores = Builder(), [], {}
    for number, core in enumerate(parts):
        states = core.posterior()
        points = Points(np.concatenate([s.x for s in states]), np.concatenate([s.ln_weights for s in states]))
        if children >= len(parts) and not core.is_loss:
            points = _children(net, random, f"x{number}", points, children // len(parts))
        truth = points.moments()
        truths.append(replace(truth, unit=truth.mean) if core.is_loss else truth)
        net.ln_evidence += points.ln_total
        if core.cause is not None:
            shares = [float(each.sum()) for each in np.split(points.shares, [len(states[0].x)])]
            net.unknown(f"Cause{number}", binary("", table=chance(core.cause)), shares)
        if parents > len(parts) and any(_normals(core)):
            scores[number] = _score(core, states, points)
        for reading, value in core.readings:
            net.observed(_numbered(reading, number), value)
    sums = _parents(net, random, list(scores.values()), parents) if scores else []
    priors = {number: _of_score(parts[number], score) for number, score in zip(scores, sums, strict=True)}
    for number, core in enumerate(parts):
        net.unknown(f"x{number}", _numbered(priors.get(number, core.prior), number), truths[number])
    return net.case()


def around(core: Callable[[Random], Core], random: Random) -> Case:
    """One core, at times with another like it or a tame one. Two thirds of the networks get more normals."""
    parts, grows = [core(random)], random.random() < 2 / 3
    if random.random() < 0.2:
        parts.append(core(random))
    if random.random() < 0.2 or (grows and parts[0].is_loss):
        parts.append(cores.tame(random))
    extra = count(random, 3, MOST_UNKNOWNS - 2 * len(parts)) if grows else 0
    parents = round(extra * random.choice([0, 0.5, 1])) if any(_normals(parts[0])) else 0
    return embed(random, parts, parents, extra - parents)


def hierarchy(random: Random) -> Case:
    """Group means with an unknown spread, centred or not. Given the spread, all is normal."""
    groups, width = count(random, 6, MOST_UNKNOWNS // 2 - 1), spread(random, 3, 100)
    errors = np.exp(random.normal(0, 0.4, groups))
    y = random.normal(random.normal(0, 3), np.hypot(errors, spread(random, 0.05, 10)))
    half_cauchy = law("cauchy", location=0, scale=spread(random, 0.5, 25), lower=0)
    prior = half_cauchy if random.random() < 0.6 else law("lognormal", meanlog=0, sdlog=random.uniform(1, 2))

    def given(tau: Floats) -> tuple[Floats, Floats, Floats]:
        """The variance of each reading about mu, and mu's posterior mean and variance."""
        totals = errors[:, None] ** 2 + tau**2
        variance = 1 / (width**-2 + (1 / totals).sum(axis=0))
        return totals, variance * (y[:, None] / totals).sum(axis=0), variance

    def ln_joint(tau: Floats) -> Floats:
        totals, mean, variance = given(tau)
        # Bayes' rule holds at any mu, so at its mean.
        readings = ln_normal(y[:, None], mean, np.sqrt(totals)).sum(axis=0)
        ratio = ln_normal(mean, 0, width) - ln_normal(0, 0, np.sqrt(variance))
        return np.asarray(ln_density(prior, tau, {}) + readings + ratio)

    points, centred = integrate(ln_joint), random.random() < 0.6
    net, tau = Builder(ln_evidence=points.ln_total), points.x
    totals, mean, variance = given(tau)
    net.unknown("tau", prior, points.moments())
    net.unknown("mu", normal(0, width), points.moments(mean, variance))
    for j, total in enumerate(totals):
        pull = errors[j] ** 2 / total
        theta = points.moments(y[j] + pull * (mean - y[j]), pull * tau**2 + pull**2 * variance)
        net.unknown(f"theta{j}", normal("mu", "tau") if centred else {"formula": f"mu + tau * eta{j}"}, theta)
        if not centred:
            eta = points.moments(tau / total * (y[j] - mean), pull + (tau / total) ** 2 * variance)
            net.unknown(f"eta{j}", normal(0, 1), eta)
        net.observed(normal(f"theta{j}", errors[j]), y[j])
    return net.case()


def _gamma_poisson(net: Builder, random: Random, name: str) -> None:
    shape, rate, exposure = spread(random, 0.3, 5), spread(random, 0.01, 2), spread(random, 0.1, 100)
    y = int(random.poisson(exposure * random.gamma(shape, 1 / rate)))
    a, b = shape + y, rate + exposure
    net.unknown(name, law("gamma", shape=shape, rate=rate), Moments(a / b, math.sqrt(a) / b))
    net.observed(law("poisson", rate=f"{exposure} * {name}"), y)
    net.ln_evidence += math.lgamma(a) - math.lgamma(shape) - math.lgamma(y + 1)
    net.ln_evidence += shape * math.log(rate / b) + y * math.log(exposure / b)


def _beta_binomial(net: Builder, random: Random, name: str) -> None:
    def ln_beta(a: float, b: float) -> float:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)

    alpha, beta, n = spread(random, 0.5, 3), spread(random, 0.5, 30), count(random, 5, 5000)
    y = int(random.binomial(n, spread(random, 1e-4, 0.9)))
    a, b = alpha + y, beta + n - y
    truth = Moments(a / (a + b), math.sqrt(a * b / (a + b + 1)) / (a + b))
    net.unknown(name, law("beta", alpha=alpha, beta=beta), truth)
    net.observed(law("binomial", n=n, p=name), y)
    net.ln_evidence += math.log(math.comb(n, y)) + ln_beta(a, b) - ln_beta(alpha, beta)


def _thinned(net: Builder, random: Random, name: str) -> None:
    """An unknown count, of which a share is seen. The unseen rest is Poisson too."""
    rate, seen = spread(random, 3, 500), random.uniform(0.1, 0.9)
    y, unseen = int(random.poisson(rate * seen * spread(random, 0.7, 1.5))), rate * (1 - seen)
    net.unknown(name, law("poisson", rate=rate), Moments(y + unseen, math.sqrt(unseen)))
    net.observed(law("binomial", n=name, p=seen), y)
    net.ln_evidence += y * math.log(rate * seen) - rate * seen - math.lgamma(y + 1)


def conjugate(random: Random, size: int) -> Case:
    net = Builder()
    for i in range(size):
        (_gamma_poisson, _beta_binomial, _thinned)[random.integers(3)](net, random, f"x{i}")
    return net.case()


def counts(random: Random) -> Case:
    return (
        around(cores.log_rate, random) if random.random() < 0.4 else conjugate(random, count(random, 1, 20))
    )
