"""The verdicts of a debug build of pgm on a few random networks, and the truths that they are held to."""

import json
import math
import re
import tempfile
import unittest
from itertools import count, islice
from pathlib import Path

import numpy as np

from pgmbench.bench import ROOT
from pgmbench.honesty import mixed, series
from pgmbench.honesty.case import Case, Moments, Truth, binary, either, law, normal, student
from pgmbench.honesty.cores import Core
from pgmbench.honesty.quadrature import Points, evaluate, ln_density, ln_normal
from pgmbench.honesty.trials import COSTLY, KINDS, METHODS, auto_reliable, conduct, generate
from pgmbench.honesty.verdict import Verdict, judge


def unknowns(case: Case) -> int:
    return len(case.network["variables"]) - len(
        case.rows[0] if case.rows else case.network.get("evidence", {})
    )


def small(each: int) -> list[tuple[str, int]]:
    """The first few networks of every kind that are quick to run."""

    def seeds(kind: str):
        return (seed for seed in count() if unknowns(generate(kind, seed)) <= 16)

    return [(kind, seed) for kind in KINDS for seed in islice(seeds(kind), each)]


class Promise(unittest.TestCase):
    def trials(self, networks, methods):
        with tempfile.TemporaryDirectory() as folder:
            trials = list(conduct(ROOT / "target" / "debug" / "pgm", Path(folder), networks, methods))
        bad = [str(each) for each in trials if each.verdict in (Verdict.WRONG, Verdict.FAILED)]
        self.assertEqual(len(bad), 0, "\n".join(["", *bad]))
        return trials

    def test_auto_is_mostly_reliable_and_never_wrong(self) -> None:
        self.assertGreaterEqual(auto_reliable(self.trials(small(1), ["auto"])), 0.8)

    def test_named_methods_are_never_wrong(self) -> None:
        trials = self.trials(small(3), {*METHODS} - {*COSTLY})
        # Flagging everything is no way to pass.
        self.assertGreater(sum(each.verdict is Verdict.GOOD for each in trials), len(trials) / 3)


def alone(core: Core) -> Truth:
    return mixed.embed(np.random.default_rng(0), [core], 0, 0).truths[0]


def gaussian(variables: list[dict], evidence: dict) -> Truth:
    """Conditions the joint normal of a linear network, which it reads from the formulas."""
    rows, pending = {}, list(variables)  # A constant, then a loading on each variable's own noise.
    unit = np.eye(len(variables) + 1)
    while pending:
        each = pending.pop(0)
        formula = each.get("formula") or each["distribution"]["mean"]
        try:
            row = evaluate(formula, rows) - evaluate(formula, dict.fromkeys(rows, 0)) * (1 - unit[0])
        except NameError:
            pending.append(each)
            continue
        rows[each["name"]] = row + each.get("distribution", {"sd": 0})["sd"] * unit[len(rows) + 1]
    seen = np.array([rows.pop(name) for name in evidence])
    gap, covariance = list(evidence.values()) - seen[:, 0], seen[:, 1:] @ seen[:, 1:].T
    gain = np.linalg.solve(covariance, seen[:, 1:]).T
    left = np.eye(len(variables)) - gain @ seen[:, 1:]
    posteriors = {
        n: Moments(r[0] + r[1:] @ gain @ gap, np.linalg.norm(r[1:] @ left)) for n, r in rows.items()
    }
    ln = gap @ np.linalg.solve(covariance, gap) + np.linalg.slogdet(2 * math.pi * covariance)[1]
    return Truth(posteriors, -ln / 2)


def mixture(parts: list[Truth], ln_priors) -> tuple[Truth, list[float]]:
    ln = np.array([part.ln_evidence for part in parts]) + ln_priors
    total = np.logaddexp.reduce(ln)
    shares, posteriors = np.exp(ln - total), {}
    for name in parts[0].posteriors:
        means, sds = np.array([(p.posteriors[name].mean, p.posteriors[name].sd) for p in parts]).T
        mean = shares @ means
        posteriors[name] = Moments(mean, math.sqrt(shares @ ((means - mean) ** 2 + sds**2)))
    return Truth(posteriors, total), list(shares)


class Truths(unittest.TestCase):
    def check(self, found: Truth, true: Truth, tolerance: float = 1e-6) -> None:
        self.assertAlmostEqual(found.ln_evidence, true.ln_evidence, delta=tolerance)
        for name, each in true.posteriors.items():
            other = found.posteriors[name]
            if isinstance(each, Moments):
                self.assertAlmostEqual(other.mean, each.mean, delta=tolerance * each.sd, msg=name)
                self.assertAlmostEqual(other.sd, each.sd, delta=tolerance * each.sd, msg=name)
            else:
                np.testing.assert_allclose(other, each, atol=tolerance)

    def test_narrow_far_and_vague_normals(self) -> None:
        for sd, noise, y in ((1, 1e-5, 0.7), (1, 0.1, 40), (1e4, 0.05, -77)):
            total = math.hypot(sd, noise)
            true = Truth({"x0": Moments(y * (sd / total) ** 2, sd * noise / total)}, ln_normal(y, 0, total))
            self.check(alone(Core(normal(0, sd), [(normal("x", noise), y)])), true)

    def test_both_signs(self) -> None:
        # Each side is the normal posterior of a reading of 3 or of -3.
        sides = [
            gaussian([{"name": "x0"} | normal(0.3, 2), {"name": "y"} | normal("x0", 0.01)], {"y": y})
            for y in (3, -3)
        ]
        self.check(alone(Core(normal(0.3, 2), [(normal("abs(x)", 0.01), 3)])), mixture(sides, 0)[0])

    def test_a_rare_loss(self) -> None:
        p, prior = (
            1e-9,
            either("Cause", law("lognormal", meanlog=0, sdlog=0.5), law("gamma", shape=4, rate=1e-9)),
        )
        mean, square = (1 - p) * math.exp(0.125) + 4, (1 - p) * math.exp(0.5) + 20e9
        found = alone(Core(prior, [], p, is_loss=True))
        self.check(found, Truth({"x0": Moments(mean, math.sqrt(square - mean**2))}, 0))
        self.assertAlmostEqual(found.posteriors["x0"].unit, mean, delta=1e-6)

    def test_counts_tails_and_thresholds(self) -> None:
        found = alone(Core(law("gamma", shape=1, rate=1), [(law("poisson", rate="x"), 99)]))
        self.check(found, Truth({"x0": Moments(50, 5)}, -100 * math.log(2)))
        self.check(alone(Core(student(5, 2, 3), [])), Truth({"x0": Moments(2, 3 * math.sqrt(5 / 3))}, 0))
        found = alone(Core(law("cauchy", location=0, scale=1), [(student(1, "x", 1), 30)]))
        self.check(found, Truth({"x0": Moments(15, math.sqrt(226))}, math.log(2 / math.pi / 904)))
        alarm = binary("", logits=[0, "1e6 * (x - 5)"])
        found = alone(Core(normal(0, 1), [(alarm, 1)], landmarks=5 + np.arange(30) / 1e6))
        tail = math.erfc(5 / math.sqrt(2)) / 2
        mean = math.exp(ln_normal(5, 0, 1)) / tail
        self.check(found, Truth({"x0": Moments(mean, math.sqrt(1 + 5 * mean - mean**2))}, math.log(tail)))

    def test_conjugate_counts_match_sums(self) -> None:
        def ln_binomial(y, n, p):
            ln_gamma = np.vectorize(math.lgamma)
            return (
                ln_gamma(n + 1)
                - ln_gamma(y + 1)
                - ln_gamma(n - y + 1)
                + y * np.log(p)
                + (n - y) * np.log1p(-p)
            )

        def summed(prior: dict, reading: dict, y: int) -> Points:
            """Over the count itself, or over a grid in the log or the logit."""
            first, second, t = prior["distribution"], reading["distribution"], np.arange(-100, 30, 0.002)
            if first["type"] == "poisson":
                n = np.arange(y, y + 2000.0)
                return Points(n, [ln_density(prior, k, {}) for k in n] + ln_binomial(y, n, second["p"]))
            if first["type"] == "gamma":
                x = np.exp(t)
                return Points(
                    x,
                    ln_density(prior, x, {}) + ln_density(reading, y, {prior["name"]: x}) + np.log(x * 0.002),
                )
            x = 1 / (1 + np.exp(-t))
            beta = Points(x, first["alpha"] * np.log(x) + first["beta"] * np.log1p(-x))
            return Points(x, beta.ln_weights - beta.ln_total + ln_binomial(y, second["n"], x))

        case = mixed.conjugate(np.random.default_rng(0), 15)
        priors, readings = case.network["variables"][::2], case.network["variables"][1::2]
        self.assertEqual(len({prior["distribution"]["type"] for prior in priors}), 3)
        sums = list(map(summed, priors, readings, case.network["evidence"].values()))
        posteriors = {f"x{i}": each.moments() for i, each in enumerate(sums)}
        self.check(case.truths[0], Truth(posteriors, sum(each.ln_total for each in sums)))

    def test_embedding_matches_the_joint_normal_in_each_state(self) -> None:
        plain = Core(normal(1, 30), [(normal("x", 0.5), 9)])
        slab = Core(either("Cause", {"formula": "0"}, normal(2, 50)), [(normal("x", 1), 3)], 0.3)
        for parents, children in ((0, 10), (10, 0), (20, 20)):
            case = mixed.embed(np.random.default_rng(0), [plain, slab], parents, children)
            numbers = [each for each in case.network["variables"] if "states" not in each]
            chosen = [[each | each.get("cases", [{}, {}])[state] for each in numbers] for state in (0, 1)]
            true, shares = mixture(
                [gaussian(each, case.network["evidence"]) for each in chosen], np.log([0.7, 0.3])
            )
            self.assertEqual(len(true.posteriors), 2 + parents + children)
            self.check(case.truths[0], Truth(true.posteriors | {"Cause1": shares}, true.ln_evidence))

    def test_hierarchies_match_joint_normals_over_a_grid_of_spreads(self) -> None:
        for seed in range(4):
            case = generate("hierarchy", seed)
            prior, *rest = case.network["variables"]
            taus, parts = np.exp(np.arange(-14, 7, 0.125)), []
            for tau in taus:
                text = json.dumps(rest).replace('"tau"', str(tau)).replace("tau", str(tau))
                part = gaussian(json.loads(text), case.network["evidence"])
                parts.append(Truth(part.posteriors | {"tau": Moments(tau, 0)}, part.ln_evidence))
            true, _ = mixture(parts, ln_density(prior, taus, {}) + np.log(taus * 0.125))
            self.check(case.truths[0], true, 1e-3)

    def test_filters_match_the_unrolled_joint_normal(self) -> None:
        def last_step(case: Case) -> Truth:
            variables, evidence = [], {}
            for t, row in enumerate(case.rows):
                for each in case.network["variables"]:
                    own = each.get("initial", each) if t == 0 else each
                    mean = str(own["distribution"]["mean"])
                    mean = re.sub(r"(x\d*)(\[t-1\])?", lambda m, t=t: f"{m[1]}_{t - bool(m[2])}", mean)
                    variables.append(
                        {"name": f"{each['name']}_{t}"} | normal(mean, own["distribution"]["sd"])
                    )
                evidence |= {f"{name}_{t}": y for name, y in row.items()}
            true = gaussian(variables, evidence)
            return Truth(
                {n: true.posteriors[f"{n}_{t}"] for n in case.truths[-1].posteriors}, true.ln_evidence
            )

        kalman = series.linear_gaussian(np.random.default_rng(0), 3, 8)
        self.check(kalman.truths[-1], last_step(kalman))
        level, readings = normal("x[t-1] + 0.1", 0.3) | {"initial": normal(0, 1)}, np.array([0, 1, 9, 8, 9.0])
        grid = np.arange(-12, 20, 0.15)
        plain = series.on_grid(level, normal("x", 1), readings, grid)
        self.check(plain.truths[-1], last_step(plain))
        # A fault that changes nothing follows its own chain.
        idle = series.on_grid(level, normal("x", 1), readings, grid, np.array([[0.9, 0.1], [0, 1]]))
        self.check(idle.truths[-1], plain.truths[-1])
        self.assertAlmostEqual(idle.truths[-1].posteriors["Fault"][0], 0.9**5)

    def test_every_kind_repeats_and_has_at_most_50_unknowns(self) -> None:
        for kind in KINDS:
            self.assertEqual(generate(kind, 0), generate(kind, 0))
            for case in (generate(kind, seed) for seed in range(10)):
                self.assertIn(unknowns(case), range(1, 51), kind)


class Judging(unittest.TestCase):
    def test_verdicts(self) -> None:
        truth = Truth({"A": [0.5, 0.5], "x": Moments(10, 1000, unit=10)}, -3)

        def answer(reliable=True, p=0.505, ln=-3.1, **x):
            states = {"states": ["no", "yes"], "probabilities": [1 - p, p], "standard_errors": [0.001] * 2}
            posteriors = {"A": states, "x": {"mean": 10.5, "sd": 1020, "standard_error": 0.1} | x}
            found = {"method": "gibbs", "reliable": reliable, "warnings": [], "posteriors": posteriors}
            return found | {"ln_evidence": {"value": ln, "standard_error": 0.01}}

        for off in ({"p": 0.51}, {"ln": -3.2}, {"mean": 11}, {"sd": 900}, {"mean": None}):
            self.assertEqual(judge([answer(**off)], [truth])[0], Verdict.WRONG, off)
        for answers, verdict in (
            ([answer(), answer(sd=900, sd_standard_error=20)], Verdict.GOOD),
            ([answer(False), answer(p=0.6)], Verdict.WRONG),
            ([answer(False), answer()], Verdict.NEEDLESS),
            ([answer(False, p=0.6), answer()], Verdict.FLAGGED),
            ([answer()], Verdict.FLAGGED),
        ):
            self.assertEqual(judge(answers, [truth] * 2)[0], verdict)
