"""A network, and the questions that it answers."""

import json
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from . import _arguments, _frames, _native, _rows, _tables
from ._answer import Answer, Comparison, Path, load_answer
from ._arguments import Evidence, Interventions, Limits, Names, Settings, question, request
from ._edits import Editable
from ._errors import Error, InvalidQueryError, UnreliableWarning, warn, warn_of
from ._results import Explanation, Filter, Fit, Report
from ._tables import AnyTable, Columns, Records

if TYPE_CHECKING:
    from pandas import DataFrame

_OF_DRAWS = _arguments.SETTINGS - {"precision", "blanket_scoring"}
# Showing a model in a notebook must not start a long run.
_PICTURE = {"time_limit": 3.0}
_MOST_PICTURED = 500


class Model(Editable):
    """A Bayesian or Markov network, with the plans that its queries have made.

    Keep one for as long as the network is in use, as later queries reuse the plans of earlier ones.
    Any number of threads may share it.

    Queries take `evidence` (variable to state, value, list of states or likelihood), `interventions`
    (variable to state or value), `targets`, and the keywords of `Settings`: method, samples, precision,
    time_limit, max_memory, seed, threads, chains, burn_in, thin, scan, path_length, block_size, blocks
    and blanket_scoring.
    """

    _scorer: tuple[object, _rows.Scorer] | None = None
    """The last batch, with what it was compiled for."""

    def _told(self, answer: Answer) -> Answer:
        warn_of(answer.warnings, answer.reliable, self.warnings)
        return answer

    def query(
        self,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        joint: bool = False,
        **settings: Unpack[Settings],
    ) -> Answer:
        """The posteriors of the targets, or of every variable that is not fixed, with their error bars.

        Sampling stops at the first of `samples`, `precision` and `time_limit`. An answer whose error bars
        cannot be trusted comes with an `UnreliableWarning`.
        """
        asked = request(evidence, interventions, targets, settings, joint=joint)
        return self._told(Answer(question(self._native, asked).run()))

    def explain(
        self,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        top: int | None = None,
        **settings: Unpack[Settings],
    ) -> Explanation:
        """The most probable states of all unobserved variables, or of the targets alone (marginal MAP).

        With `top`, its own `top` lists that many of the most probable, exactly and in order.
        """
        count = _arguments.optional_count("top", top)
        asked = request(evidence, interventions, targets, settings)
        explanation = Explanation(*question(self._native, asked).explain(count))
        warn_of(explanation.warnings, told=self.warnings)
        return explanation

    def report(
        self,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        joint: bool = False,
        **settings: Unpack[Settings],
    ) -> Report:
        """Runs a query for a picture or a page, which shows each posterior beside its prior."""
        asked = request(evidence, interventions, targets, settings, joint=joint)
        report, answer = question(self._native, asked).report()
        return Report(report, self._told(Answer(answer)))

    def check(
        self, baseline: Answer | Path, *, seed: int | None = None, threads: int | None = None
    ) -> Comparison:
        """Asks a saved answer's query again, and compares the two within their error bars."""
        saved = baseline if isinstance(baseline, Answer) else load_answer(baseline)
        options = _arguments.optional_count("seed", seed), _arguments.optional_count("threads", threads)
        return self._told(Answer(saved._native.ask_again(self._native, *options))).compare(saved)

    @overload
    def sample(
        self,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        unweighted: bool = False,
        as_frame: Literal[True] = True,
        **settings: Unpack[Settings],
    ) -> "DataFrame": ...
    @overload
    def sample(
        self,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        unweighted: bool = False,
        as_frame: Literal[False],
        **settings: Unpack[Settings],
    ) -> dict[str, list[Any]]: ...
    def sample(
        self,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        unweighted: bool = False,
        as_frame: bool = True,
        **settings: Unpack[Settings],
    ) -> Any:
        """Draws from the posterior, a row each. It needs `samples` or `time_limit`.

        Weighted draws also have the columns `weight` and `ln_weight`, unless `unweighted` resamples them,
        and those of Markov chains have `chain`. With `as_frame=False` it gives a dict of lists.
        """
        asked = request(evidence, interventions, targets, settings, _OF_DRAWS)
        if not asked["settings"].keys() & {"samples", "time_limit"}:
            raise InvalidQueryError("sample needs samples or time_limit, or it would never end")
        if _arguments.flag("as_frame", as_frame):
            _frames.pandas("pass as_frame=False")
        drawn = question(self._native, asked).sample(_arguments.flag("unweighted", unweighted))
        columns, method, reliable, warnings = drawn
        warn_of(warnings, reliable, self.warnings)
        if not as_frame:
            return {column[0]: _frames.as_list(column) for column in columns}
        frame = _frames.frame(columns)
        frame.attrs.update(method=method, reliable=reliable, warnings=warnings)
        return frame

    @overload
    def batch(
        self,
        cases: "DataFrame",
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        **settings: Unpack[Settings],
    ) -> "DataFrame": ...
    @overload
    def batch(
        self,
        cases: Columns,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        **settings: Unpack[Settings],
    ) -> dict[Any, list[Any]]: ...
    @overload
    def batch(
        self,
        cases: Records,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        **settings: Unpack[Settings],
    ) -> list[dict[Any, Any]]: ...
    def batch(
        self,
        cases: AnyTable,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        **settings: Unpack[Settings],
    ) -> Any:
        """Posteriors for each row of a table, in a table of the same form with the same index.

        A row's cells override `evidence`. A row without an answer says why in `status` and `message`.
        `time_limit` covers all the rows, and the other limits apply to each.
        """
        asked, table = request(evidence, interventions, targets, settings), _tables.read(cases)
        key, kept = (asked, list(map(repr, table.header))), self._scorer
        # What was compiled in a hurry may be a poorer plan, so it is not used again.
        if kept is None or kept[0] != key or "time_limit" in asked["settings"]:
            kept = self._scorer = (key, _rows.Scorer(self._native, asked, table.header))
        scores, warnings = kept[1].score(table, is_whole=True)
        warn(*kept[1].warnings, *warnings)
        return scores

    @overload
    def filter(
        self,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        joint: bool = False,
        **settings: Unpack[Limits],
    ) -> Filter: ...
    @overload
    def filter(
        self,
        steps: "DataFrame",
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        **settings: Unpack[Limits],
    ) -> "DataFrame": ...
    @overload
    def filter(
        self,
        steps: Columns,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        **settings: Unpack[Limits],
    ) -> dict[Any, list[Any]]: ...
    @overload
    def filter(
        self,
        steps: Records,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        **settings: Unpack[Limits],
    ) -> list[dict[Any, Any]]: ...
    def filter(
        self,
        steps: "AnyTable | None" = None,
        *,
        evidence: Evidence | None = None,
        interventions: Interventions | None = None,
        targets: Names | None = None,
        joint: bool = False,
        **settings: Unpack[Limits],
    ) -> Any:
        """Posteriors at each step of a network over time, given the steps so far.

        With a table that has a row for each step, it gives a table of the same form. Without one it gives a
        `Filter`, to be fed a step at a time. `samples` is the number of particles.
        """
        asked = request(evidence, interventions, targets, settings, _arguments.LIMITS, joint)
        if steps is None:
            return Filter(question(self._native, asked).filter(), self.warnings)
        if joint:
            raise InvalidQueryError("a table has no place for a joint posterior; filter a step at a time")
        scores, warnings = _rows.follow(self._native, asked, _tables.read(steps))
        warn(*warnings)
        return scores

    def fit(
        self,
        data: AnyTable,
        *,
        method: str = "auto",
        prior_count: float = 1.0,
        restarts: int | None = None,
        iterations: int | None = None,
        seed: int = 0,
        time_limit: float | None = None,
        max_memory: int | str | None = None,
        threads: int | None = None,
    ) -> Fit:
        """Learns new tables from data with gaps, starting from the present ones. This model stays as it is.

        The methods are auto, em, mcem, stochastic-em and data-augmentation. A variable with no column is
        hidden, and `prior_count` is added to the count of every entry.
        """
        counts = {"restarts": restarts, "iterations": iterations, "threads": threads}
        limits = _arguments.settings({"seed": seed, "time_limit": time_limit, "max_memory": max_memory})
        options = {
            "method": _arguments.text("method", method),
            "prior_count": _arguments.real("prior_count", prior_count),
            "settings": json.dumps(limits),
            **{key: _arguments.optional_count(key, value) for key, value in counts.items()},
        }
        table = _tables.read(data)
        matched = _tables.match(self._native, table.header)
        coded, warnings = _tables.code(self._native, table, matched)
        warn(*matched.warnings, *warnings)
        found = _native.fit(self._native, table.rows, coded, options)
        fit = Fit(model=self._wrap(found.pop("model")), _sds=found.pop("sds"), **found)
        if fit.converged:
            warn_of(fit.warnings)
        else:
            warn(UnreliableWarning("; ".join(fit.warnings)))
        return fit

    def _repr_svg_(self) -> str | None:
        """The network with its posteriors, or None, for plain text, where there is no quick picture."""
        if len(self.variables) > _MOST_PICTURED:
            return None
        try:
            native = self._native.unroll(2, "[]") if self.is_over_time else self._native
            return question(native, request(None, None, None, _PICTURE)).report()[0].svg()
        except Error:
            return None


def _most(max_input: int | str | None) -> int | None:
    return None if max_input is None else _arguments.size("max_input", max_input)


def load(path: Path, *, max_input: int | str | None = None) -> Model:
    """Reads a `pgm/1` JSON, BIF, XMLBIF, XDSL, NET, DNE or UAI file, gzipped or not. Its content tells which.

    `max_input` caps its bytes once decompressed, at 256M by default.
    """
    model = Model._wrap(_native.Model.load(path, _most(max_input)))
    warn_of(model.warnings)
    return model


def parse(data: str | bytes, *, max_input: int | str | None = None) -> Model:
    """Reads a network from the text or the bytes of a file, in any format that `load` reads."""
    if not isinstance(data, str | bytes | bytearray | memoryview):
        raise _arguments.wrong_type("a network's content", "str or bytes", data)
    content = data.encode() if isinstance(data, str) else bytes(data)
    model = Model._wrap(_native.Model.parse(content, _most(max_input), []))
    warn_of(model.warnings)
    return model
