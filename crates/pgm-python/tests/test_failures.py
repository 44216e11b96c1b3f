"""Exceptions, warnings, threads and Ctrl-C."""

import contextlib
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import pgm_engine as pgm
from support import NETWORKS

COIN = {"name": "A", "states": ["a", "b"], "table": [1, 0]}
NAN = float("nan")
FAILURES = [
    (pgm.IoError, "absent.json", lambda _: pgm.load("absent.json")),
    (pgm.ParseError, "line 1", lambda _: pgm.parse('{"variables": [')),
    (
        pgm.ParseError,
        r"variables\[1\] \('B'\)",
        lambda _: pgm.Model([COIN, COIN | {"name": "B", "table": [NAN, 1]}]),
    ),
    (pgm.InvalidNetworkError, "sums to 2", lambda _: pgm.Model([COIN | {"table": [1, 1]}])),
    (pgm.UnknownNameError, 'did you mean "Xray"', lambda asia: asia.query(evidence={"Xrey": "yes"})),
    (pgm.UnknownNameError, 'did you mean "gibbs"', lambda asia: asia.query(method="gibs")),
    (pgm.UnknownNameError, "observed", lambda asia: asia.query(evidence={"Xray": "no"}).posterior("Xray")),
    (pgm.UnknownNameError, "row 2", lambda asia: asia.fit({"Xray": ["yes", "si"]})),
    (pgm.InvalidQueryError, "NaN", lambda asia: asia.query(evidence={"Xray": NAN})),
    (pgm.InvalidQueryError, "both", lambda asia: asia.query(interventions={"Xray": "no", "xray": "yes"})),
    (pgm.InvalidQueryError, "samples must", lambda asia: asia.query(samples=-1)),
    (pgm.InvalidQueryError, "never end", lambda asia: asia.sample()),
    (pgm.InvalidQueryError, "has 1 rows", lambda asia: asia.batch({"Xray": ["no", "no"], "Asia": ["no"]})),
    (pgm.InvalidQueryError, "both", lambda asia: asia.batch(pd.DataFrame([[1, 1]], columns=["Xray"] * 2))),
    (pgm.UnsupportedError, "over time", lambda asia: asia.filter()),
    (pgm.UnsupportedError, "ancestral", lambda asia: asia.batch({"Xray": ["no"]}, method="ancestral")),
    (pgm.TooLargeError, "", lambda _: pgm.load(NETWORKS / "asia.json", max_input=10)),
    (pgm.TooLargeError, "memory", lambda asia: asia.sample(samples=2**62)),
    (pgm.ImpossibleEvidenceError, "impossible", lambda _: pgm.Model([COIN]).query(evidence={"A": "b"})),
    (pgm.NoAnswerError, "", lambda _: pgm.load(NETWORKS / "grid.json").query(method="exact", max_memory=1)),
    (TypeError, "did you mean 'samples'", lambda asia: asia.query(sample=10)),
    (TypeError, "did you mean 'interventions'", lambda asia: asia.query(do={})),
    (TypeError, "not set", lambda asia: asia.query(targets={"Xray", "Asia"})),
    (TypeError, "not str", lambda asia: asia.batch("cases.csv")),
    (TypeError, "the column 'Xray' must be a list", lambda asia: asia.batch({"Xray": "yes"})),
]


@pytest.mark.parametrize(("kind", "words", "call"), FAILURES)
def test_a_failure_has_a_type_and_a_cause(asia, kind, words, call):
    with pytest.raises(kind, match=words or None) as caught:
        call(asia)
    again = pickle.loads(pickle.dumps(caught.value))
    assert (type(again), str(again)) == (kind, str(caught.value))


def test_an_error_has_its_place(tmp_path):
    path = tmp_path / "bad.json"
    path.write_text('{"variables":\n  nope}')
    with pytest.raises(pgm.ParseError) as caught:
        pgm.load(path)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.file, error.line, error.column) == (str(path), 2, 3)
    assert str(error) == f"{path}:2:3: {error.message}"


@pytest.mark.filterwarnings("ignore::pgm_engine.PgmWarning")
@pytest.mark.parametrize(
    "value", [-1, 0, 0.5, 1e-300, 2**63, 2**64 - 1, 10**400, NAN, float("inf"), "", [], [[]], True]
)
def test_no_odd_value_gets_past_a_typed_exception(asia, umbrella, value):
    """A panic would be a RuntimeError or a BaseException."""
    brief = {"evidence": {"Xray": "yes"}, "method": "gibbs", "samples": 64, "time_limit": 0.05}
    calls = [lambda key=key: asia.query(**brief | {key: value}) for key in pgm.Settings.__annotations__]
    calls += [lambda key=key: umbrella.filter(**{key: value}).step() for key in pgm.Limits.__annotations__]
    for key in ("prior_count", "restarts", "iterations", "seed", "time_limit", "max_memory", "threads"):
        calls.append(lambda key=key: asia.fit({"Asia": ["no"]}, **{"time_limit": 0.05, key: value}))
    calls += [
        lambda: umbrella.filter(method="particle", samples=value).step(),
        lambda: umbrella.unroll(value),
        lambda: asia.query(evidence={"Xray": value}),
        lambda: asia.query(evidence={"Xray": {"likelihood": {"no": value, "yes": value}}}),
        lambda: asia.batch({"Xray": [value]}, threads=value),
        lambda: pgm.Model([COIN | {"table": [value, value]}]),
    ]
    answered = 0
    for call in calls:
        with contextlib.suppress(pgm.Error, TypeError):
            call()
            answered += 1
    assert answered < len(calls)


def test_an_unreliable_answer_warns_at_the_callers_line():
    model, asked = pgm.load(NETWORKS / "sticky.json"), {"method": "gibbs", "samples": 64}
    with pytest.warns(pgm.UnreliableWarning) as caught:
        answer = model.query(**asked)
    assert caught[0].filename == __file__
    assert not answer.reliable
    assert "UNRELIABLE" in repr(answer)
    with pytest.warns(pgm.UnreliableWarning, match="1 unreliable"):
        assert model.batch([{}], **asked)[0]["status"] == "unreliable"
    with warnings.catch_warnings(action="error"), pytest.raises(pgm.UnreliableWarning):
        model.sample(**asked)


def test_threads_share_a_model(asia):
    def ask(seed):
        return asia.batch({"Xray": ["yes"]}, method="likelihood-weighting", samples=1e5, seed=seed % 3)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(12))) == [ask(seed) for seed in range(12)]


@pytest.mark.parametrize(
    "call",
    [
        "asia.query(**endless)",
        "asia.sample(method='logic', evidence={'Asia': 'yes', 'Xray': 'yes'}, samples=1e15)",
        "asia.explain(method='annealing', samples=1e15)",
        "asia.report(**endless)",
        "asia.check(pgm.Answer.from_json(saved))",
        "asia.batch({'Xray': ['no']}, **endless)",
        "asia.fit({'Xray': ['no', 'yes'] * 500}, method='stochastic-em', iterations=10**9)",
        "tank.filter({'gauge': [50.0] * 10**5})",
        "while True: running.step({'gauge': 50.0})",
    ],
)
def test_ctrl_c_ends_a_run_that_would_not_end(call):
    """The signal comes from another Python thread, which can run only if the GIL is free.

    A call ends only once its work has, so one that does not pass the cancel on never ends.
    """
    script = f"""
import signal, threading, time, pgm_engine as pgm
signal.signal(signal.SIGINT, signal.default_int_handler)
asia, tank = pgm.load("asia.json"), pgm.load("tank.json")
endless = dict(method="likelihood-weighting", samples=1e15)
saved = asia.query(method="likelihood-weighting", samples=123456).to_json().replace("123456", str(10**15))
running = tank.filter(samples=1e6)
for _ in range(2):
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    try:
        {call}
    except KeyboardInterrupt:
        print("stopped")
# The engine's threads must stop too.
while True:
    before = time.process_time()
    time.sleep(0.1)
    if time.process_time() - before < 0.002:
        break
print(asia.query().method)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=NETWORKS, capture_output=True, text=True, timeout=120
    )
    assert (done.stdout, done.stderr) == ("stopped\nstopped\nexact\n", "")
