"""Scoring a Dask dataframe, on whichever scheduler Dask is set to use."""

import hashlib
import os
import pickle
import sys
import threading
from typing import TYPE_CHECKING, Any, Unpack

from . import _rows, _tables
from ._arguments import Evidence, Interventions, Names, Settings, request, wrong_type
from ._errors import InvalidQueryError, PgmWarning, warn
from ._model import Model

if TYPE_CHECKING:
    import dask.dataframe
    import pandas

__all__ = ["batch"]

_MOST_KEPT = 4
_scorers: dict[str, _rows.Scorer] = {}
"""What this process has compiled, by the digest of its job, with the most recently used last."""
_lock = threading.Lock()


def batch(
    model: Model,
    cases: "dask.dataframe.DataFrame",
    *,
    evidence: Evidence | None = None,
    interventions: Interventions | None = None,
    targets: Names | None = None,
    **settings: Unpack[Settings],
) -> "dask.dataframe.DataFrame":
    """`Model.batch` for a Dask dataframe: lazy, and with the same result however the rows are partitioned.

    Each worker process compiles the query once. `threads` is 1 by default, as Dask runs tasks side by side.
    """
    import dask.dataframe
    from dask.delayed import delayed

    if not isinstance(model, Model):
        raise wrong_type("model", "a Model", model)
    if not isinstance(cases, dask.dataframe.DataFrame):
        raise wrong_type("cases", "a Dask DataFrame", cases)
    asked = request(evidence, interventions, targets, settings)
    if "time_limit" in asked["settings"]:
        raise InvalidQueryError("a time limit would make the result depend on the partitions; limit samples")
    asked["settings"].setdefault("threads", 1)

    # Compiling here reports a mistake at once, and shows which columns the result has.
    empty = _tables.read(cases._meta)
    scorer = _rows.Scorer(model._native, asked, empty.header)
    meta, _ = scorer.score(empty, is_whole=False)
    warn(*scorer.warnings)

    job = pickle.dumps((model, asked, empty.header))
    digest = hashlib.sha256(job).hexdigest()
    # As a key of its own, the network goes once to a worker and not once with each task.
    shared = delayed(job, name=f"pgm-job-{digest}")
    scores: dask.dataframe.DataFrame = cases.map_partitions(  # type: ignore[no-untyped-call]
        _score, shared, digest, empty.header, meta=meta, enforce_metadata=False
    )
    return scores


def _scorer(job: bytes, digest: str) -> _rows.Scorer:
    with _lock:
        if (scorer := _scorers.pop(digest, None)) is None:
            model, asked, header = pickle.loads(job)
            scorer = _rows.Scorer(model._native, asked, header)
        _scorers[digest] = scorer
        if len(_scorers) > _MOST_KEPT:
            del _scorers[next(iter(_scorers))]
        return scorer


def _score(partition: "pandas.DataFrame", job: bytes, digest: str, header: list[Any]) -> _tables.Scores:
    if list(partition.columns) != header:
        if extra := [name for name in partition.columns if name not in header]:
            raise InvalidQueryError(f"a partition has columns that the dataframe does not declare: {extra}")
        partition = partition.reindex(columns=header)
    scores, warnings = _scorer(job, digest).score(_tables.read(partition), is_whole=False)
    for warning in warnings:
        _tell(warning)
    return scores


def _tell(warning: PgmWarning) -> None:
    """Warns the client too, as few read the logs of a worker."""
    if distributed := sys.modules.get("distributed"):
        distributed.warn(f"in a partition: {warning}", type(warning))
    else:
        warn(type(warning)(f"in a partition: {warning}"))


def _forget_lock() -> None:
    """A forked child may inherit the lock while it is held."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)
