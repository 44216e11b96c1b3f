"""The answer to a query, and comparing it with a saved one."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from . import _arguments, _native
from ._errors import InvalidQueryError
from ._estimates import Covariance, Estimate, Joint, Posterior, Summary, posterior
from ._frames import pandas

if TYPE_CHECKING:
    from pandas import DataFrame

Path: TypeAlias = str | os.PathLike[str]

_MOST_LINES = 60


@dataclass(frozen=True)
class Difference:
    """One number on which two answers differ, such as `P(Rain=yes)`. One of them may not have it."""

    label: str
    baseline: Estimate | None
    current: Estimate | None


@dataclass(frozen=True)
class Comparison:
    """It is true if both answers are reliable, and no number differs beyond both error bars."""

    agrees: bool
    differences: tuple[Difference, ...]
    message: str

    def __bool__(self) -> bool:
        return self.agrees

    def __repr__(self) -> str:
        return f"{'ok' if self.agrees else 'failed'}: {self.message}"


class Result:
    """What answers and explanations both say, from their JSON."""

    _fields: dict[str, Any]
    plan: list[str]
    """What the engine chose to do and why, a sentence a step."""

    @property
    def method(self) -> str:
        """The method that ran, never `auto`."""
        return str(self._fields["method"])

    @property
    def exact(self) -> bool:
        """Whether it is exact but for rounding."""
        return bool(self._fields["exact"])

    @property
    def evidence(self) -> dict[str, Any]:
        """The evidence that was in force."""
        return dict(self._fields["evidence"])

    @property
    def interventions(self) -> dict[str, str]:
        """The variables that were set, with their states, or their values as text."""
        return dict(self._fields.get("interventions", {}))

    @property
    def seed(self) -> int:
        """The seed of the run."""
        return int(self._fields["seed"])

    @property
    def samples(self) -> int:
        """The draws attempted, or the sweeps kept over all chains."""
        return int(self._fields["samples"])

    @property
    def warnings(self) -> list[str]:
        """What you should know, and what to try."""
        return list(self._fields["warnings"])


class Answer(Result):
    """Posteriors with their error bars, and whether those can be trusted.

    It prints in a rounded form that suits a snapshot test, and `f"{answer:.2}"` rounds to two decimals.
    """

    def __init__(self, native: _native.Answer) -> None:
        """Answers come from `Model.query`, `load_answer` and `Answer.from_json`."""
        self._native, self._fields, self.plan = native, json.loads(native.to_json()), native.plan()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Reads a `pgm-result/1`."""
        return cls(_native.Answer.parse(text.encode() if isinstance(text, str) else text))

    @property
    def reliable(self) -> bool:
        """Whether the error bars can be trusted. If not, `warnings` says why."""
        return bool(self._fields["reliable"])

    @property
    def ln_evidence(self) -> Estimate | None:
        """The natural log of P(evidence), or None if the method gives none that can be trusted."""
        found = self._fields.get("ln_evidence")
        return None if found is None else Estimate(found["value"], found["standard_error"])

    @property
    def diagnostics(self) -> dict[str, float]:
        """What a sampler measured about its own run, such as `effective_samples` and `r_hat`."""
        return dict(self._fields.get("diagnostics", {}))

    @cached_property
    def posteriors(self) -> dict[str, Posterior | Summary]:
        """Each reported variable's posterior, in declared order."""
        return {name: posterior(name, fields) for name, fields in self._fields["posteriors"].items()}

    @property
    def joint(self) -> Joint | None:
        """The joint posterior of the targets that have states, if it was asked for."""
        if (found := self._fields.get("joint")) is None:
            return None
        states = tuple(self.posterior(name).states for name in found["variables"])
        numbers = (tuple(found[key]) for key in ("probabilities", "standard_errors"))
        return Joint(tuple(found["variables"]), states, *numbers)

    @property
    def covariance(self) -> Covariance | None:
        """The covariances of the targets that are numbers, if a joint posterior was asked for."""
        if (found := self._fields.get("covariance")) is None:
            return None
        return Covariance(tuple(found["variables"]), tuple(map(tuple, found["matrix"])))

    def _find(self, variable: str) -> Posterior | Summary:
        name = _arguments.name(variable)
        if name not in self.posteriors:
            self._native.require(name)
        return self.posteriors[name]

    def posterior(self, variable: str) -> Posterior:
        """The posterior of a discrete variable."""
        if not isinstance(found := self._find(variable), Posterior):
            raise InvalidQueryError(f"{variable!r} is a number, and has no states; ask for its summary")
        return found

    def summary(self, variable: str) -> Summary:
        """The mean, standard deviation and quantiles of a numeric variable."""
        if not isinstance(found := self._find(variable), Summary):
            raise InvalidQueryError(f"{variable!r} has states, and is not a number; ask for its posterior")
        return found

    def probability(self, variable: str, state: _arguments.State) -> Estimate:
        """The probability that a variable is in a state."""
        return Estimate(
            *self._native.probability(_arguments.name(variable), _arguments.state("state", state))
        )

    def compare(self, baseline: "Answer") -> Comparison:
        """Compares it with a saved answer, within the error bars of both."""
        if not isinstance(baseline, Answer):
            raise _arguments.wrong_type("the baseline", "an Answer", baseline)
        agrees, message, found = self._native.compare(baseline._native)
        differences = (
            Difference(label, Estimate(*old) if old else None, Estimate(*new) if new else None)
            for label, old, new in found
        )
        return Comparison(agrees, tuple(differences), message)

    def to_json(self) -> str:
        """Its `pgm-result/1`, byte for byte as `pgm query --format json` prints it."""
        return self._native.to_json()

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data."""
        return dict(json.loads(self.to_json()))

    def to_pandas(self) -> "DataFrame":
        """A row for each state and each number, with the columns of `pgm query --format csv`."""
        rows: list[dict[str, object]] = []
        for name, found in self.posteriors.items():
            if isinstance(found, Posterior):
                each = zip(found.states, found.probabilities, found.standard_errors, strict=True)
                rows += [
                    {"variable": name, "state": s, "probability": p, "standard_error": e} for s, p, e in each
                ]
            else:
                row = {"variable": name, "standard_error": found.mean.standard_error}
                quantiles = {f"q{level}": value for level, value in found.quantiles.items()}
                rows.append(row | {"mean": found.mean.value, "sd": found.sd} | quantiles)
        header = ["variable", "state", "probability", "standard_error", *(key for row in rows for key in row)]
        frame: DataFrame = pandas("use to_dict()").DataFrame(rows, columns=list(dict.fromkeys(header)))
        return frame

    def save(self, path: Path) -> None:
        """Writes its JSON to a file, as a baseline for `Model.check` or `pgm check`."""
        self._native.save(path)

    def __format__(self, spec: str) -> str:
        digits = (spec or ".4").removesuffix("f")
        if not (digits.startswith(".") and digits[1:].isdecimal() and len(digits) <= 3):
            raise ValueError(f"an answer takes a format such as '.2', not {spec!r}")
        return self._native.text(int(digits[1:]))

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        lines = str(self).split("\n")
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES:,} more lines"]
        return "\n".join(lines + [f"warning: {text}" for text in self.warnings])

    def __eq__(self, other: object) -> bool:
        return self._fields == other._fields if isinstance(other, Answer) else NotImplemented

    def __getstate__(self) -> dict[str, Any]:
        return {"answer": self.to_json(), "plan": self.plan}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Answer.__init__(self, _native.Answer.parse(state["answer"].encode()))
        self.plan = state["plan"]


def load_answer(path: Path) -> Answer:
    """Reads a saved `pgm-result/1` from a file."""
    return Answer(_native.Answer.load(path))
