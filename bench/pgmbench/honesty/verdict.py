"""Holds an answer to the truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from .case import Json, Moments, Truth

STANDARD_ERRORS = 6
PROBABILITY_SLACK, MEAN_SLACK, SD_SLACK, LN_SLACK = 0.002, 0.01, 0.03, 0.05
"""Errors too small to mislead. Those of a mean and an sd are in true sds."""
SD_ERROR = 3
"""An sd with no error bar is given this many times the mean's, which allows for a kurtosis of 37."""


class Verdict(StrEnum):
    GOOD = "good"
    WRONG = "wrong"
    """Marked reliable, and not right."""
    FLAGGED = "flagged"
    """Marked unreliable and not right, or no answer."""
    NEEDLESS = "needless"
    """Marked unreliable, though right."""
    FAILED = "failed"


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    error: float
    truth: float
    slack: float

    @property
    def excess(self) -> float:
        """Its distance from the truth, as a share of what is allowed."""
        share = abs(self.value - self.truth) / (STANDARD_ERRORS * self.error + self.slack)
        return share if math.isfinite(share + self.error) else math.inf

    def __str__(self) -> str:
        return f"{self.name} is {self.value:.6g} ± {self.error:.2g}, truly {self.truth:.6g}"


def _estimates(answer: Json, truth: Truth) -> Iterator[Estimate]:
    def estimate(name: str, value: float | None, error: float | None, true: float, slack: float) -> Estimate:
        """JSON has `null` for a number that is not finite."""
        return Estimate(
            name, math.nan if value is None else value, math.nan if error is None else error, true, slack
        )

    for name, true in truth.posteriors.items():
        found = answer["posteriors"][name]
        if isinstance(true, Moments):
            error = found["standard_error"]
            yield estimate(
                f"the mean of {name}", found["mean"], error, true.mean, MEAN_SLACK * (true.unit or true.sd)
            )
            sd_error = found.get("sd_standard_error")
            sd_error = SD_ERROR * (error or 0) if sd_error is None else sd_error
            yield estimate(f"the sd of {name}", found["sd"], sd_error, true.sd, SD_SLACK * true.sd)
        else:
            for state, *numbers in zip(
                found["states"], found["probabilities"], found["standard_errors"], true, strict=True
            ):
                value, error, p = numbers
                yield estimate(f"P({name} = {state})", value, error, p, PROBABILITY_SLACK)
    if ln := answer["ln_evidence"]:
        yield estimate("ln_evidence", ln["value"], ln["standard_error"], truth.ln_evidence, LN_SLACK)


def judge(answers: list[Json], truths: list[Truth]) -> tuple[Verdict, str]:
    """The verdict on a query's answer or on all the steps of a filter, with its reason."""
    warning, missed = "", ""
    for step, (answer, truth) in enumerate(zip(answers, truths, strict=False), 1):
        worst = max(_estimates(answer, truth), key=lambda each: each.excess)
        where = f"{answer['method']}, step {step}" if len(truths) > 1 else answer["method"]
        if worst.excess > 1:
            if answer["reliable"]:
                return Verdict.WRONG, f"{where}: {worst}"
            missed = missed or f"; {worst}"
        if not answer["reliable"]:
            warning = warning or f"{where}: {'; '.join(answer['warnings'])}"
    if len(answers) < len(truths):
        return Verdict.FLAGGED, "no answer"
    if warning:
        return Verdict.FLAGGED if missed else Verdict.NEEDLESS, warning + missed
    return Verdict.GOOD, ""
