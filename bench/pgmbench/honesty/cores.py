"""Small problems with one unknown number, and perhaps a cause, each hard in one way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..network import Floats
from .case import Json, Random, binary, count, either, law, normal, rare, spread, student
from .quadrature import Points, evaluate, in_state, integrate, ln_density

Reading = tuple[Json, float]


@dataclass(frozen=True)
class Core:
    """The number is `x`, and its cause `Cause`."""

    prior: Json
    readings: list[Reading]
    cause: float | None = None
    """The prior chance of the cause, if there is one."""
    landmarks: Sequence[float] = field(default_factory=list)
    is_loss: bool = False

    def posterior(self) -> list[Points]:
        """The joint measure of `x` and the readings, for each state of the cause."""

        def ln_joint(ln_chance: float, prior: Json, x: Floats) -> Floats:
            ln = np.zeros_like(x) if "formula" in prior else ln_density(prior, x, {})
            for reading, value in self.readings:
                ln = ln + ln_density(reading, value, {"x": x})
            return ln + ln_chance

        found = []
        for state, p in enumerate([1.0] if self.cause is None else [1 - self.cause, self.cause]):
            prior = in_state(self.prior, state)
            ln_f = partial(ln_joint, math.log(p), prior)
            if "formula" in prior:
                x = evaluate(prior["formula"], {}).reshape(1)
                found.append(Points(x, ln_f(x)))
            else:
                found.append(integrate(ln_f, self.landmarks))
        return found


def _gauges(random: Random, formula: str, x: float, sd: float, most: int = 6) -> list[Reading]:
    """Normal readings of a formula, drawn with the number at x."""
    mean = float(evaluate(formula, {"x": x}))
    return [(normal(formula, sd), random.normal(mean, sd)) for _ in range(count(random, 1, most))]


def _sign(random: Random) -> float:
    return float(random.choice([-1, 1]))


def tame(random: Random) -> Core:
    centre, sd = random.normal(0, 5), spread(random, 0.3, 10)
    x = random.normal(centre, sd)
    match random.integers(3):
        case 0:
            return Core(normal(centre, sd), _gauges(random, "x", x, sd * spread(random, 0.7, 3)))
        case 1:
            trial = binary("", logits=[0, f"(x - ({centre})) / {sd}"])
            return Core(normal(centre, sd), [(trial, int(random.integers(2))) for _ in range(4)])
        case _:
            prior = either("Cause", normal(centre, sd), normal(centre + sd, 1.5 * sd))
            return Core(prior, _gauges(random, "x", x, 1.5 * sd), random.uniform(0.1, 0.9))


def rare_cause(random: Random) -> Core:
    """A reading that is about as unlikely without the cause as the cause itself."""
    p = rare(random)
    z = math.sqrt(-2 * math.log(p)) + random.uniform(-0.5, 1.5)
    if random.random() < 0.5:
        usual, sd, noise = random.normal(0, 20), spread(random, 0.1, 10), spread(random, 0.2, 2)
        y = usual + _sign(random) * z * sd * math.hypot(1, noise)
        faulty = normal(random.normal(y, sd), sd * spread(random, 0.5, 5))
        return Core(either("Cause", normal(usual, sd), faulty), [(normal("x", noise * sd), y)], p)
    usual, shape = spread(random, 2, 50), spread(random, 10, 100)
    events = round((math.sqrt(usual) + 0.55 * z * math.sqrt(1 + usual / shape)) ** 2)
    outbreak = law("lognormal", meanlog=math.log(events) + random.normal(0, 0.3), sdlog=0.5)
    prior = either("Cause", law("gamma", shape=shape, rate=shape / usual), outbreak)
    return Core(prior, [(law("poisson", rate="x"), events)], p)


def rare_loss(random: Random) -> Core:
    """A disaster that owns from a quarter to nearly all of the mean cost."""
    p, usual = rare(random), spread(random, 1, 1000)
    ordinary = law("lognormal", meanlog=math.log(usual), sdlog=random.uniform(0.1, 0.6))
    size, shape = usual * spread(random, 0.4, 30) / p, random.uniform(2, 10)
    disaster = (
        law("gamma", shape=shape, rate=shape / size) if random.random() < 0.7 else {"formula": f"{size}"}
    )
    audit = binary("", logits=[0, f"0.05 * log(x / {usual})"])
    readings: list[Reading] = [(audit, 1)] if random.random() < 0.5 else []
    return Core(either("Cause", ordinary, disaster), readings, p, is_loss=True)


def vague_prior(random: Random) -> Core:
    x, width = spread(random, 0.1, 100), spread(random, 100, 1e4)
    match random.integers(3):
        case 0:
            return Core(normal(0, width), _gauges(random, "x", _sign(random) * x, spread(random, 0.05, 2)))
        case 1:
            errors: list[Reading] = [
                (normal(0, "x"), random.normal(0, x)) for _ in range(count(random, 8, 16))
            ]
            return Core(law("lognormal", meanlog=0, sdlog=random.uniform(3, 8)), errors)
        case _:
            doses = [(dose, random.logistic() < dose / 2) for dose in random.normal(0, 2, 10)]
            doses += [(1.0, True), (1.0, False)]  # So that no slope separates the outcomes.
            return Core(normal(0, width), [(binary("", logits=[0, f"({d}) * x"]), int(y)) for d, y in doses])


def spike_and_slab(random: Random) -> Core:
    """An effect that is absent or vague, with data that leave it in doubt or prove it."""
    sd, width = spread(random, 0.01, 1), spread(random, 10, 3000)
    spike = {"formula": "0"} if random.random() < 0.6 else normal(0, sd / 10)
    slab = normal(0, width) if random.random() < 0.6 else student(5, 0, width)
    z = math.sqrt(2 * math.log(width / sd)) + random.uniform(-1, 3)
    noise = random.normal(0, 1, count(random, 1, 8))
    values = sd * (_sign(random) * z / math.sqrt(len(noise)) + noise - noise.mean())
    return Core(
        either("Cause", spike, slab), [(normal("x", sd), y) for y in values], random.uniform(0.1, 0.9)
    )


def far_data(random: Random) -> Core:
    """With heavy-tailed readings, the prior keeps a mode of its own."""
    centre, sd = random.normal(0, 5), spread(random, 0.3, 5)
    x, noise = centre + _sign(random) * sd * spread(random, 5, 30), sd * spread(random, 0.05, 1)
    if random.random() < 0.4:
        return Core(normal(centre, sd), _gauges(random, "x", x, noise, 12))
    reading, values = student(random.uniform(2, 8), "x", noise), random.normal(x, noise, count(random, 3, 16))
    return Core(normal(centre, sd), [(reading, y) for y in values], landmarks=list(values))


def heavy_tails(random: Random) -> Core:
    """Three readings or more, so that the posterior has a fourth moment."""
    scale, df = spread(random, 0.1, 10), random.uniform(1, 3)
    prior = law("cauchy", location=0, scale=scale) if random.random() < 0.6 else normal(0, 10 * scale)
    noise = scale * spread(random, 0.1, 3)
    values = scale * random.standard_t(2) + noise * random.standard_t(df, count(random, 3, 6))
    values[: random.integers(3)] += noise * spread(random, 5, 100)
    return Core(prior, [(student(df, "x", noise), y) for y in values], landmarks=list(values))


def modes(random: Random) -> Core:
    sd = spread(random, 0.5, 5)
    prior, x = normal(random.normal(0, sd / 2), sd), sd * random.uniform(0.7, 2.5)
    match random.integers(4):
        case 0:
            return Core(prior, _gauges(random, "x^2", x, x * x * spread(random, 0.005, 0.2)))
        case 1:
            return Core(prior, _gauges(random, "abs(x)", x, x * spread(random, 0.005, 0.2)))
        case 2:
            wave = f"sin({spread(random, 1, 6) / sd} * x)"
            gauges = _gauges(random, wave, x, spread(random, 0.03, 0.3), 3)
            return Core(prior, gauges, landmarks=list(np.linspace(-14 * sd, 14 * sd, 200)))
        case _:
            apart = sd * spread(random, 8, 60)
            mixture = either("Cause", normal(0, sd), normal(apart, sd * spread(random, 0.05, 2)))
            return Core(mixture, _gauges(random, "x", apart / 2, apart), random.uniform(0.05, 0.95))


def near_determinism(random: Random) -> Core:
    formula = str(random.choice(["x", "x + x^3", "exp(x / 2)"]))
    gauges = _gauges(random, formula, random.normal(), spread(random, 1e-5, 1e-2), 2)
    if random.random() < 0.6:
        return Core(normal(0, 1), gauges)
    return Core(either("Cause", normal(0, 1), normal(1, 2)), gauges, random.uniform(0.1, 0.9))


def tail_threshold(random: Random) -> Core:
    """An alarm that rang, and that a level far in the tail sets off."""
    centre, sd = random.normal(0, 5), spread(random, 0.3, 5)
    level = centre + sd * random.uniform(3, 6)
    slope = spread(random, 5, 200) / sd
    alarm = binary("", logits=[0, f"{slope} * (x - ({level}))"])
    edge = [level + step / slope for step in range(0, 30, 2)]
    if random.random() < 0.6:
        return Core(normal(centre, sd), [(alarm, 1)], landmarks=edge)
    prior = either("Cause", normal(centre, sd), normal(centre, sd * random.uniform(1.5, 3)))
    return Core(prior, [(alarm, 1)], spread(random, 1e-5, 0.1), edge)


def log_rate(random: Random) -> Core:
    """Counts under a normal prior on the log of their rate, from all zeros to thousands."""
    rate = spread(random, 0.05, 3000)
    counts = random.poisson(rate, count(random, 1, 8))
    return Core(normal(0, spread(random, 1, 10)), [(law("poisson", rate="exp(x)"), int(y)) for y in counts])
