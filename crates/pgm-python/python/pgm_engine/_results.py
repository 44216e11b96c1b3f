"""What `explain`, `report`, `filter` and `fit` give."""

import html
import json
import threading
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _arguments, _native
from ._answer import Answer, Path, Result
from ._errors import UnsupportedError, warn_of
from ._frames import pandas

if TYPE_CHECKING:
    from pandas import DataFrame

    from ._model import Model


@dataclass(frozen=True)
class Alternative:
    """One of the most probable assignments, and the natural log of its probability with the evidence."""

    assignment: dict[str, str]
    ln_probability: float


class Explanation(Result):
    """The most probable states of some variables."""

    def __init__(self, text: str, plan: list[str]) -> None:
        """Explanations come from `Model.explain`."""
        self._text, self._fields, self.plan = text, json.loads(text), plan

    @property
    def assignment(self) -> dict[str, str]:
        """Each variable's state, in declared order."""
        return dict(self._fields["assignment"])

    @property
    def values(self) -> dict[str, float]:
        """Each number's most probable value given the assignment, if it is normal or known."""
        return dict(self._fields.get("values", {}))

    @property
    def ln_probability(self) -> float:
        """The natural log of the probability of the assignment and the evidence, with numbers summed out."""
        return float(self._fields["ln_probability"])

    @property
    def ln_probability_is(self) -> str:
        """`exact`, `estimate` or `lower-bound`."""
        return str(self._fields["ln_probability_is"])

    @property
    def standard_error(self) -> float | None:
        """That of `ln_probability`, if it is an estimate."""
        found: float | None = self._fields.get("standard_error")
        return found

    @property
    def marginal(self) -> bool:
        """Whether it is over the targets alone, the rest being summed out."""
        return bool(self._fields["marginal"])

    @property
    def top(self) -> list[Alternative]:
        """The most probable assignments in order, if `top` was given. The first is this one."""
        listed = self._fields.get("top", [])
        return [Alternative(dict(each["assignment"]), float(each["ln_probability"])) for each in listed]

    def to_json(self) -> str:
        """Its `pgm-explanation/1`, as `pgm explain --format json` prints it."""
        return self._text

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data."""
        return dict(json.loads(self._text))

    def to_pandas(self) -> "DataFrame":
        """The columns `variable` and `state`, and with `top` also `rank` and `ln_probability`."""
        columns = ["variable", "state"]
        rows: list[tuple[object, ...]] = [*self.assignment.items(), *self.values.items()]
        if top := list(enumerate(self.top, 1)):
            columns += ["rank", "ln_probability"]
            rows = [(*pair, rank, one.ln_probability) for rank, one in top for pair in one.assignment.items()]
            rows[len(self.assignment) : 0] = [(*pair, 1, self.ln_probability) for pair in self.values.items()]
        frame: DataFrame = pandas("read assignment").DataFrame(rows, columns=columns)
        return frame

    def __repr__(self) -> str:
        verdict = self.method if self.exact else f"{self.method}, not proved best"
        return f"<Explanation, {verdict}: {self.assignment}, ln_probability {self.ln_probability:.4f}>"

    def __eq__(self, other: object) -> bool:
        return self._fields == other._fields if isinstance(other, Explanation) else NotImplemented

    def __getstate__(self) -> dict[str, Any]:
        return {"explanation": self._text, "plan": self.plan}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Explanation.__init__(self, state["explanation"], state["plan"])


class Report:
    """A network with its posteriors, ready to be drawn. A notebook shows its page."""

    def __init__(self, native: _native.Report, answer: Answer) -> None:
        """Reports come from `Model.report`."""
        self._native, self.answer = native, answer

    def html(self) -> str:
        """A page with the picture, the verdict and the diagnostics. It makes no requests."""
        return self._native.html()

    def svg(self) -> str:
        """The picture alone."""
        return self._native.svg()

    def save(self, path: Path) -> None:
        """Writes the page to a file that ends in `.html`, or the picture to one that ends in `.svg`."""
        self._native.save(path)

    def _repr_svg_(self) -> str:
        return self.svg()

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and script apart from the notebook's.
        frame = 'title="pgm report" sandbox="allow-scripts" style="width:100%;height:640px;border:0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html())}"></iframe>'

    def __repr__(self) -> str:
        return f"<Report, {self.answer.method}: {'reliable' if self.answer.reliable else 'UNRELIABLE'}>"


class Filter:
    """The posteriors of a network over time, given the steps so far. Memory does not grow with them."""

    def __init__(self, native: _native.Filter, told: list[str]) -> None:
        """Filters come from `Model.filter`."""
        self._native, self._told, self._lock = native, told, threading.Lock()

    @property
    def steps(self) -> int:
        """The steps that have been taken."""
        return self._native.steps()

    def step(self, evidence: _arguments.Evidence | None = None) -> Answer:
        """Takes one step, at which `evidence` was seen. The answer's `ln_evidence` covers all the steps.

        After an exception the filter is as it was, so the step can be taken again.
        """
        findings = json.dumps(_arguments.findings(evidence))
        with self._lock:
            stepped, native = self._native.step(findings)
            answer = Answer(native)
            warn_of(answer.warnings, answer.reliable, self._told)
            self._native = stepped
        return answer

    def copy(self) -> "Filter":
        """A filter that goes on by itself, which is how to look ahead."""
        return Filter(self._native, self._told)

    __copy__ = copy

    def __deepcopy__(self, _: object) -> "Filter":
        return self.copy()

    def __repr__(self) -> str:
        return f"<Filter at step {self.steps}>"


@dataclass(frozen=True)
class Fit:
    """A network with learned tables, and how the learning went."""

    model: "Model"
    method: str
    rows: int
    """The rows that held at least one value."""
    iterations: int
    converged: bool
    ln_likelihood: float | None
    """That of the data under the new tables. Only `em` gives it."""
    warnings: list[str]
    _sds: dict[str, list[float]] = field(repr=False)

    @overload
    def uncertainty(self, variable: str, *, as_frame: Literal[True] = True) -> "DataFrame": ...
    @overload
    def uncertainty(self, variable: str, *, as_frame: Literal[False]) -> list[list[float]]: ...
    def uncertainty(self, variable: str, *, as_frame: bool = True) -> Any:
        """The posterior standard deviation of each entry of a table, laid out as `Model.table` is."""
        name = self.model._declared(variable)
        if name not in self._sds:
            reason = "the data says nothing of it" if self._sds else "only data-augmentation gives one"
            raise UnsupportedError(f"{name!r} has no uncertainty: {reason}")
        return self.model._lay_out(name, self._sds[name], as_frame)
