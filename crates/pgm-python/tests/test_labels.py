"""A series or a frame in a network is read by its labels."""

import numpy as np
import pandas as pd
import pytest

import pgm_engine as pgm

A = {"name": "A", "states": ["bad", "good"], "table": [0.1, 0.9]}
B = {"name": "B", "states": [2, 1, 0], "table": [0.2, 0.3, 0.5]}
ROWS = [[at / 16, 1 - at / 16] for at in range(1, 7)]
C = {"name": "C", "states": ["no", "yes"], "parents": ["A", "B"], "table": ROWS}
FRAME = pgm.Model([A, B, C]).table("C").iloc[::-1, ::-1]


def backwards(row):
    return pd.Series(row, index=["no", "yes"])[::-1]


@pytest.mark.parametrize(
    "table",
    [
        pd.Series({"good": 0.9, "bad": 0.1}),
        pd.Series(["GOOD"] * 9 + ["Bad"], name="A").value_counts(normalize=True),
        pd.DataFrame({"good": [0.9], "bad": [0.1]}),
        pd.Series([0.1, 0.9]),
    ],
)
def test_a_prior(table):
    assert pgm.Model([A | {"table": table}]) == pgm.Model([A])


@pytest.mark.parametrize(
    "table",
    [
        FRAME,
        FRAME.T,
        FRAME.swaplevel(),
        FRAME.unstack("A"),
        FRAME.stack().reorder_levels(["C", "A", "B"]),
        FRAME.rename_axis(index=[None, None], columns=None),
        FRAME[::-1].reset_index(drop=True),
        pd.DataFrame(ROWS[::-1], index=FRAME.index),
        pd.Series(ROWS[::-1], index=FRAME.index),
        [FRAME.loc["bad"], FRAME.loc["good"]],
        [backwards(row) for row in ROWS],
        pd.DataFrame(ROWS).to_numpy(),
    ],
)
def test_a_table_with_parents(table):
    assert pgm.Model([C | {"table": table}, A, B]) == pgm.Model([C, A, B])


def test_every_other_place_for_a_table():
    def network(row, frame):
        cause = frame([[1, 0], [0.2, 0.8]], ["bad", "good"])
        return [
            A,
            C
            | {"name": "D", "parents": ["D[t-1]"], "table": frame(ROWS[:2], ["no", "yes"])}
            | {"initial": {"table": row(ROWS[0])}},
            {"name": "E", "states": C["states"], "cases": [{"given": {}, "table": row(ROWS[1])}]},
            {"name": "F", "states": C["states"], "logits": row([0, 2])},
            {"name": "G", "states": pd.Series(C["states"], index=[7, 3]), "parents": ["a"]}
            | {"noisy_max": {"leak": row([0.9, 0.1]), "causes": [cause]}},
        ]

    def labelled(rows, index):
        return pd.DataFrame(rows, index, ["no", "yes"]).iloc[::-1, ::-1]

    assert pgm.Model(network(backwards, labelled)) == pgm.Model(network(list, lambda rows, _: rows))


def test_causes_by_parent():
    causes = [[[1, 0], [0.2, 0.8]], [[1, 0], [0.7, 0.3], [0.5, 0.5]]]
    gate = {"name": "G", "states": ["no", "yes"], "parents": ["A", "B"]}
    plain, labelled = (
        pgm.Model([A, B, gate | {"noisy_max": {"leak": [1, 0], "causes": given}}])
        for given in (causes, pd.Series({"B": causes[1], "A": causes[0]}))
    )
    assert plain == labelled


def test_a_factor():
    variables = [{key: each[key] for key in ("name", "states")} for each in (A, B)]
    table = pd.DataFrame(np.arange(6).reshape(2, 3), A["states"], B["states"])
    plain, labelled = (
        pgm.Model(variables, factors=[{"scope": ["A", "B"], "table": given}])
        for given in (table.to_numpy(), table.iloc[::-1, [1, 0, 2]])
    )
    assert plain == labelled


def test_a_likelihood():
    answer = pgm.Model([A]).query(evidence=pd.Series({"A": {"likelihood": pd.Series({"good": 1, "bad": 9})}}))
    assert answer.posterior("A")["bad"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("words", "part"),
    [
        ("the label 'fine' is no state of 'A'", A | {"table": pd.Series({"bad": 0.1, "fine": 0.9})}),
        ("the label 1 is no state of 'A'", A | {"table": pd.Series({1: 0.1, 0: 0.9})}),
        ("leave out A='good'", A | {"table": pd.Series({"bad": 1})}),
        ("A='bad' twice", A | {"table": pd.Series([0.5, 0.5], index=["bad", "BAD"])}),
        ("may be positions or states of 'B'", B | {"table": pd.Series(B["table"])}),
        ("leave out A='good', B='0', C='no'", C | {"table": FRAME[1:]}),
        ("have the levels", C | {"parents": ["A"], "table": FRAME}),
        ("have the levels", C | {"table": [FRAME["no"], FRAME["yes"]]}),
        ("there is no variable 'Z'", C | {"parents": ["A", "Z"], "table": FRAME}),
    ],
)
def test_labels_that_do_not_fit_are_refused(words, part):
    with pytest.raises(pgm.InvalidNetworkError, match=rf"^variables\[0\] \('.'\): .*{words}"):
        pgm.Model([part, *(each for each in (A, B) if each["name"] != part["name"])])
