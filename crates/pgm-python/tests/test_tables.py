"""What the cells of a table mean, and what comes back."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pgm_engine as pgm
from support import NETWORKS, cells

GIVEN_0, GIVEN_1 = 0.875, 0.25


def chances(model, column, values):
    return list(model.batch(pd.DataFrame({column: values}), targets="Y")["P(Y=a)"])


@pytest.mark.parametrize(
    "values",
    [
        [0, 1, np.nan],
        ["0", "1", None],
        [Decimal(0), Decimal("1.00"), Decimal("NaN")],
        pd.Series([0, 1.0, pd.NA], dtype=object),
        pd.Series(["0.0", np.int8(1), pd.NaT], dtype=object),
        pd.Series([0, 1, None], dtype="Int64"),
        pd.Series([0, 1, None], dtype="float32"),
        pd.Series([0, 1, None], dtype="int64[pyarrow]"),
        pd.Series(["0", "1", ""], dtype="string[python]"),
        pd.Series(["0", "1", None], dtype="string[pyarrow]"),
        pd.Series(pd.arrays.ArrowExtensionArray(pa.array(["0", "1", None], pa.string_view()))),
        pd.Categorical([0, 1, None], categories=[7, 1, 0]),
    ],
)
def test_a_number_names_a_state_and_is_never_a_position(coded, values):
    assert chances(coded, "N", values) == pytest.approx([GIVEN_0, GIVEN_1, 0.5])
    assert coded.batch({"N": values}, targets="Y")["P(Y=a)"] == pytest.approx([GIVEN_0, GIVEN_1, 0.5])


@pytest.mark.parametrize("dtype", [object, "boolean", "category"])
def test_bools_name_true_and_false(coded, dtype):
    assert chances(coded, "B", pd.Series([True, False, None], dtype=dtype)) == pytest.approx([0.9, 0.1, 0.5])


def test_what_names_no_state_marks_its_row(coded):
    values = [
        1,
        True,
        1.5,
        "NA",
        np.inf,
        10**30,
        b"1",
        [1],
        datetime.date(2020, 1, 1),
        np.timedelta64(1, "ns"),
    ]
    with pytest.warns(pgm.PgmWarning, match='of 10 rows, 9 invalid.*"N" has no state "true"'):
        scores = coded.batch(pd.DataFrame({"N": pd.Series(values, dtype=object)}), targets="Y")
    assert list(scores["status"]) == ["ok"] + ["invalid"] * 9
    assert scores["P(Y=a)"].isna().tolist() == [False] + [True] * 9


def test_a_bool_is_not_yes_or_a_number(asia):
    for model, column in [(asia, "Xray"), (pgm.Model([{"name": "x", "formula": 1}]), "x")]:
        with pytest.warns(pgm.PgmWarning, match="1 invalid"):
            model.batch(pd.DataFrame({column: [True]}))


def test_a_state_that_pandas_read_as_missing_is_noticed(coded):
    with pytest.warns(pgm.PgmWarning, match="keep_default_na=False"):
        chances(coded, "T", [np.nan, "Some"])
    assert chances(coded, "T", [np.nan, "None"]) == pytest.approx([0.5, 0.2])


def test_the_index_and_other_columns_are_kept(asia):
    index = pd.MultiIndex.from_tuples([("a", 1), ("a", 1), ("b", 0)], names=["ward", "bed"])
    others = {"status": pd.Categorical(["x", "y", "x"]), "Smokr": pd.array([1, None, 3]), "XRAY": 0}
    cases = pd.DataFrame({**others, "Xray": ["yes", "no", None]}, index=index)
    before = cases.copy()
    with pytest.warns(pgm.PgmWarning, match=r"'status', 'Smokr' \(did you mean 'Smoker'\?\), 'XRAY'"):
        scores = asia.batch(cases, targets="Cancer")
    pd.testing.assert_frame_equal(scores[list(others)], cases[list(others)])
    pd.testing.assert_frame_equal(cases, before)
    assert list(scores["_status"]) == ["ok"] * 3
    assert scores["P(Cancer=yes)"].iloc[0] == pytest.approx(0.4887, abs=1e-4)


def test_the_three_forms_agree(asia):
    frame = pd.read_csv(NETWORKS / "asia.cases.csv", index_col="patient")
    asked = {"targets": "Cancer", "method": "likelihood-weighting", "samples": 1e5}
    scores = asia.batch(frame, **asked)
    sparse = [row.dropna().to_dict() for _, row in frame.iterrows()]
    assert [list(row.values()) for row in asia.batch(sparse, **asked)] == cells(scores)
    columns = asia.batch(frame.to_dict("list"), **asked)
    assert list(columns) == list(scores.columns)
    assert [list(row) for row in zip(*columns.values(), strict=True)] == cells(scores)


def test_no_rows_and_no_columns(asia):
    full = asia.batch(pd.DataFrame({"Xray": ["yes"]}))
    pd.testing.assert_frame_equal(asia.batch(pd.DataFrame({"Xray": []})), full.iloc[:0])
    assert asia.batch([]) == []
    assert list(asia.batch(pd.DataFrame(index=[5, 6]))["P(Smoker=yes)"]) == pytest.approx([0.5, 0.5])


def test_a_long_table_and_a_changed_query(asia):
    cases = pd.DataFrame({"Xray": ["yes", "no", None] * 12_000})
    for smoker in ("yes", "no"):
        scores = asia.batch(cases, targets="Cancer", evidence={"Smoker": smoker})["P(Cancer=yes)"]
        alone = (asia.query(evidence={"Smoker": smoker, "Xray": xray}) for xray in ("yes", "no", None))
        assert np.allclose(scores, [float(each.probability("Cancer", "yes")) for each in alone] * 12_000)


def test_an_impossible_row_is_marked_and_an_impossible_step_raises():
    fixed = {"name": "A", "states": ["a", "b"], "table": [1, 0]}
    with pytest.warns(pgm.PgmWarning, match="1 impossible"):
        assert pgm.Model([fixed]).batch({"A": ["b", "a"]})["status"] == ["impossible", "ok"]
    with pytest.raises(pgm.ImpossibleEvidenceError, match="step 2"):
        pgm.Model([fixed | {"initial": {"table": [0.5, 0.5]}}]).filter({"A": ["b", "b"]})


def test_intervals_name_states_however_their_ends_are_written():
    ages = pd.Series(pd.cut([5, 40, np.nan], [0, 18, 65]))
    for states in (ages.cat.categories, ["(0.0, 18.0]", "(18,65]"]):
        age = {"name": "Age", "states": states, "parents": ["Y"], "table": [[0.9, 0.1], [0.1, 0.9]]}
        model = pgm.Model([{"name": "Y", "states": ["a", "b"], "table": [0.5, 0.5]}, age])
        for values in (ages, ages.astype(object)):
            assert chances(model, "Age", values) == pytest.approx([0.9, 0.1, 0.5])
        assert model.batch({"Age": ages}, targets="Y")["P(Y=a)"] == pytest.approx([0.9, 0.1, 0.5])
        assert model.query(evidence={"Age": ages[0]}).posterior("Y")["a"] == pytest.approx(0.9)


def test_an_arrow_column_of_lists_marks_its_rows(coded):
    with pytest.warns(pgm.PgmWarning, match="1 invalid"):
        chances(coded, "N", pd.Series([[0], None], dtype=pd.ArrowDtype(pa.list_(pa.int8()))))


def test_a_dict_of_series_is_paired_by_index(coded):
    n, b = pd.Series([0, 1], index=["p", "q"]), pd.Series([False, True], index=["q", "p"])
    assert coded.batch({"N": n, "B": b}) == coded.batch({"N": [0, 1], "B": [True, False]})
    with pytest.warns(pgm.PgmWarning, match="says nothing of"):
        assert coded.fit({"N": n, "B": b}).model == coded.fit({"N": [0, 1], "B": [True, False]}).model
    for other in (
        {"B": b[:1]},
        {"B": b.set_axis(["q", "r"])},
        {"B": b.set_axis(["p", "p"])},
        {"B": b, "id": [1, 2]},
    ):
        with pytest.raises(pgm.InvalidQueryError, match="'N' and 'B' have different indexes"):
            coded.batch({"N": n, **other})


def test_a_variable_in_the_index_is_warned_of(asia, umbrella):
    cases = pd.DataFrame({"id": [1], "smoker": ["yes"], "Xray": ["no"]}).set_index(["id", "smoker"])
    days = pd.DataFrame(index=pd.Index(["yes"], name="Umbrella"))
    for call, table in [
        (asia.batch, cases),
        (asia.batch, {"Xray": cases["Xray"]}),
        (asia.fit, cases),
        (umbrella.filter, days),
        (lambda table: umbrella.unroll(evidence=table), days),
    ]:
        with pytest.warns(pgm.PgmWarning) as caught:
            call(table)
        assert "' is in the index, so it is not evidence" in str(caught[0].message)
    asia.batch(cases.set_index("Xray", drop=False))


def test_a_target_that_is_a_column_is_warned_of(asia):
    for _ in range(2):
        with pytest.warns(pgm.PgmWarning, match='the target "Cancer" is also a column'):
            asia.batch({"Xray": ["yes"], "Cancer": ["no"]}, targets="Cancer")
