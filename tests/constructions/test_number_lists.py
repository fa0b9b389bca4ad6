import contextlib
import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evenly
from evenly.cli import criteria
from evenly.constructions.formats.cells import text_rows
from evenly.constructions.formats.number_lists import listed_numbers

VALUES = [0.75, 0.5, 0.125]


def read(text, needed=3):
    return [float(entry) for entry in listed_numbers(text_rows(text, "b.txt"), "b.txt", needed)]


def saved(array, **options):
    np.savetxt(file := io.StringIO(), array, **options)
    return file.getvalue()


def counted(values, start=1):
    return range(start, start + len(values))


def labelled(values):
    return pd.Series(values, [f"rate, year {j}" for j in counted(values)], name="b")


WRITERS = {
    "series": lambda v: pd.Series(v).to_csv(),
    "named": lambda v: pd.Series(v, name="b").to_csv(index=False),
    "from 1": lambda v: pd.Series(v, counted(v)).to_csv(sep="\t"),
    "named index": lambda v: pd.Series(v).rename_axis("j").to_csv(),
    "no header": lambda v: pd.Series(v).to_csv(header=False),
    "two indices": lambda v: pd.DataFrame({"j": counted(v), "b": v}).to_csv(),
    "unnamed frame": lambda v: pd.DataFrame(dict(enumerate([counted(v), v]))).to_csv(),
    "labels": lambda v: labelled(v).to_csv(),
    "labels alone": lambda v: labelled(v).to_csv(header=False),
    "across": lambda v: pd.DataFrame([v]).to_csv(),
    "across, named": lambda v: pd.DataFrame({"b": v}).T.to_csv(),
    "quoted": lambda v: pd.Series(v, counted(v), name="x").to_csv(quoting=1),
    "decimal commas": lambda v: pd.Series(v, name="b").to_csv(sep=";", decimal=",", float_format="%.17e"),
    "printed": lambda v: pd.DataFrame(v).to_string(float_format=lambda x: repr(float(x))),
    "savetxt": lambda v: saved(v, header="b"),
    "savetxt row": lambda v: saved([v], delimiter=","),
    "savetxt index": lambda v: saved(np.column_stack([counted(v, 0), v])),
    "array": lambda v: np.array2string(np.array(v), precision=20, floatmode="unique", max_line_width=40),
    "array column": lambda v: np.array2string(np.array(v)[:, None], precision=20, floatmode="unique"),
    "scalars": lambda v: str(list(np.array(v))),
    "numbered name": lambda v: pd.Series(v, name=2024).to_csv(),
    "json across": lambda v: pd.DataFrame([v]).to_json(orient="table"),
    "json lines": lambda v: pd.DataFrame({"j": counted(v), "b": v}).to_json(orient="records", lines=True),
    "json": lambda v: json.dumps({"b": v}, indent=1),
    **{
        f"json {orient}": lambda v, orient=orient: pd.DataFrame({"j": counted(v), "b": v}).to_json(orient=orient)
        for orient in ("columns", "records", "split", "table", "values", "index")
    },
    "json series": lambda v: pd.Series(v).to_json(),
}


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=12)
@given(st.lists(st.integers(1, 10**7).map(lambda k: (2 * k + 1) / 1024), min_size=2, max_size=12))
def test_what_pandas_and_numpy_write_is_read_back(writer, values):
    assert read(WRITERS[writer](values), len(values)) == values


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=8)
@given(st.lists(st.integers(0, 3) | st.sampled_from([0.5, 0.25, 720]), min_size=3, max_size=6))
def test_entries_like_indices_are_read_back_or_refused(writer, values):
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        assert read(WRITERS[writer](values), len(values)) == values


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=8)
@given(st.lists(st.sampled_from(VALUES), min_size=4, max_size=6), st.integers(0, 2))
def test_a_missing_entry_is_never_closed_up(writer, values, lost):
    text = WRITERS[writer]([*values[:lost], np.nan, *values[lost + 1 :]])
    with pytest.raises(ValueError, match=r"b\.txt"), warnings.catch_warnings(action="ignore"):
        read(text, len(values) - 1)


@pytest.mark.parametrize(
    "text",
    [
        '"","x"\n"1",0.75\n"2",0.5\n"3",0.125',
        '"x"\n"1" 0.75\n"2" 0.5\n"3" 0.125',
        "[1] 0.750 0.500\n[3] 0.125",
        "x,\uff10\uff0e\uff17\uff15\ny,0.5\nz,0.125",
        "b <- c(0.75, 0.5, 0.125)",
        "My bounds,,\n,,\n,j,b\n,1,0.75\n,2,0.5\n,3,0.125\n,,",
        "\xa00.75\xa0\n0.5\u202f\n0.125",
        "1\xa00.75\n2\t\t0.5\n3\t0.125",
        "b1 = 0.75\nb2 = 0.5\nb3=0.125",
        "0.75 rate\n0.5 drift\n0.125 long term mean",
        "0.75\n0.5 (estimated)\n0.125",
        "| j | b |\n|---|---|\n| 1 | 0.75 |\n| 2 | 0.5 |\n| 3 | 0.125 |",
        "0    0.750\n1    0.500\n2    0.125\nName: b, dtype: float64",
        "1,2,3\n0.75,0.5,0.125",
        '"0,75"\n"0,5"\n"0,125"',
        "7.5D-1, 0.5,\n0.125,",
        "       0\n1  0.750\n2  0.500\n3  0.125",
        "[1 0.75\n 2 0.5\n 3 0.125]",
        "[0.75; 0.5; 0.125]",
        "b = [1 0.75; 2 0.5; 3 0.125];",
        "[[0.75 ]\n [0.5  ]\n [0.125]]",
        "array([[0.75],\n  [0.5],\n  [0.125]], dtype=float32)",
        "[np.float64(0.75), np.float64(0.5), np.float64(0.125)]",
        "{1: 0.75, 2: 0.5, 3: 0.125}",
        "{'x': 0.75, 'y': 0.5, 'z': 0.125}",
        '// exported\n{"b": [0.75, 0.5, 0.125,],}',
        "```json\n[0.75, 0.5, 0.125]\n```",
        '[{"j": 1, "b": 0.75}, {"b": 0.5, "j": 2}, {"j": 3, "b": 0.125}]',
        "     [,1] [,2]  [,3]\n[1,] 0.75  0.5 0.125",
        "[[1]]\n[1] 0.75\n\n[[2]]\n[1] 0.5\n\n[[3]]\n[1] 0.125",
        ",2024\nx,0.75\ny,0.5\nz,0.125",
        ",1\n0,0.75\n1,0.5\n2,0.125",
        "x,0.75\ny,0.5\ntotal,0.125",
        "a,b,c,Notes\n0.75,0.5,0.125,checked",
        '"V1" "V2" "V3"\n"1" 0.75 0.5 0.125',
        "    V1  V2    V3\n1 0.75 0.5 0.125",
        ",a,b,c\n,0.75,0.5,0.125",
        ",,,\n,0.75,0.5,0.125",
        '{"schema": {}, "data": [{"index": 0, "a": 0.75, "b": 0.5, "c": 0.125}]}',
    ],
)
def test_tables_from_r_spreadsheets_and_people(text):
    assert read(text) == VALUES


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0\n1\n0.5", [0, 1, 0.5]),
        ("0.0\n0.5\n0.25", [0, 0.5, 0.25]),
        ("b\n0\n0.5\n0.25", [0, 0.5, 0.25]),
        ("1,1\n2,2\n3,6", [1, 2, 6]),
        (",0\n0,1\n1,2\n2,3", [1, 2, 3]),
        (",0\n0,0.5", [0.5]),
        ("rate,1\ndrift,2\nvol,4,(guessed)", [1, 2, 4]),
        ("x;1,5\ny;1\xa0720,5", [1.5, 1720.5]),
        ("1\n720\n5\xa0040", [1, 720, 5040]),
        ("1 0.5 0.7\n0.3 0.2 0.1", [1, 0.5, 0.7, 0.3, 0.2, 0.1]),
        ("index\n1,0.5,0.25", [1, 0.5, 0.25]),
        ("Table 1: bounds\n1,\n2,\n3", [1, 2, 3]),
        ("Bounds,,,\n1 120 720\n500", [1, 120, 720, 500]),
        (",j,b\n0,1,2\n1,2,0\n2,3,1", [2, 0, 1]),
        ("1\xa02\xa06\xa024\xa0120\xa0720", [1, 2, 6, 24, 120, 720]),
        ("1\xa0374\xa0156", [1, 374, 156]),
        ("1\xa01\n2\xa0374\n3\xa0156", [1, 374, 156]),
        ("1\xa0100\n2\xa0400", [100, 400]),
        ("1\t1\xa0100\n2\t2\xa0400", [1100, 2400]),
        ("x;1,25\ny;0,5", [1.25, 0.5]),
        ("l,B,notes\n1,1,\n2,2,\n3,3,", [1, 2, 3]),
        (",j,b\n0,1,0.5", [0.5]),
        (" j   b\n 1 0.5", [0.5]),
        ("Three good bounds\n1 0.5 0.25 0.1", [1, 0.5, 0.25, 0.1]),
    ],
)
def test_entries_that_resemble_headers_and_indices(text, values):
    assert read(text, len(values)) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0\n0.75\n0.5\n0.125", r"\[0, 0.75, 0.5, 0.125\] or \[0.75, 0.5, 0.125\]"),
        ("name,0\nx,0.75\ny,0.5\nz,0.125", "header or data"),
        ("Bounds for model 2\nx 0.75\ny 0.5\nz 0.125", "header or data"),
        ("j,b,c\n1,0.7,3\n2,0.5,2\n3,0.1,1", r"\[0.7, 0.5, 0.1\] in column 2 or \[3, 2, 1\] in column 3"),
        ("0.7 3 1\n0.5 2 1\n0.1 1 1", "could be"),
        (",b\n0,0.7\n1,0.5\n3,0.1", "could be"),
        ("0.7,,0.5,0.1", "line 1: cell 2 is empty"),
        ("0.7\t\t0.5\t0.1", "line 1: cell 2 is empty"),
        ("1,0.7\n2,\n3,0.1\n4,0.1", "line 2: cell 2 is empty"),
        ("1,\n2,0.5\n3,0.1\n4,0.1", "line 1: cell 2 is empty"),
        ("w,\nx,0.7\ny,0.5\nz,0.1", "line 1: cell 2 is empty"),
        ("[null, 0.7, 0.5, 0.1]", "row 1: cell 1 is empty"),
        ('["n/a", 0.7, 0.5, 0.1]', "row 1: 'n/a' is not a number"),
        (",\n0,\n1,\n2,\n3,", "line 2: cell 2 is empty"),
        ("j,b\n1,\n2,\n3,", "line 2: cell 2 is empty"),
        ("name,b\nrate,about 0.8\nx,0.7\ny,0.5\nz,0.1", "line 2: .* a title or an entry"),
        ("[0.7, null, 0.5, 0.1]", "row 2: cell 1 is empty"),
        ("0.8 (largest)\n0.7\n0.5\n0.1", "line 1: .* a title or an entry"),
        ("1 first\n0.7\n0.5\n0.1", "a title or an entry"),
        ("O.8\n0.7\n0.5\n0.1", "a title or an entry"),
        ("Infinity\n0.7\n0.5\n0.1", "must be finite"),
        ("0.7\n50 %\n0.1", "line 2: '%' is not a number"),
        ("70 %\n50 %\n10 %", "line 1: '%' is not a number"),
        ("0\t\n1\t0.7\n2\t0.5\n3\t0.1", "line 1: cell 2 is empty"),
        ("0.9,0.8,0.7\n0.6,0.5,\n0.3,0.2,0.1", "line 2: cell 3 is empty"),
        ('{"x": 0.7, "x": 0.5, "y": 0.2, "z": 0.1}', "the key 'x' twice"),
        ("x;1.000\ny;0,5\nz;2", "line 1: the point in 1.000 may mark thousands"),
        (",j,b\n0,1,\n1,2,\n2,3,", "line 2: cell 3 is empty"),
        (",0.7,0.5,0.1", "line 1: cell 1 is empty"),
        ("a,b,c,d\n,0.7,0.5,0.1", "line 2: cell 1 is empty"),
        ("0,1,2,3\n,0.7,0.5,0.1", "line 2: cell 1 is empty"),
        ("a,b,c,d\nn/a,0.7,0.5,0.1", "'n/a' is not a number"),
        ("1/2,0.7,0.5,0.1", "'1/2' is not a number"),
        ('{"index": [0, 1, 3], "data": [0.7, 0.5, 0.1]}', "could be"),
        ("0,1\n1,0.7\n2,0.5\n3,0.1", "header or data"),
        ("0,1\n1,2\n2,6\n3,24", "line 1: .* decimal commas"),
        ("1/2\n0.7\n0.5\n0.1", "line 1: .* a title or an entry"),
        ("90%\n0.7\n0.5\n0.1", "line 1: .* a title or an entry"),
        ("2*pi\n0.7\n0.5\n0.1", "line 1: .* a title or an entry"),
        ("~2\n0.7\n0.5\n0.1", "line 1: .* a title or an entry"),
        ("1(largest)\n0.7\n0.5\n0.1", "line 1: .* a title or an entry"),
        ("b\n?\n0.7\n0.5\n0.1", "line 2: .* a title or an entry"),
    ],
)
def test_doubts_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.75\n0.5\n0.125\n0.1", "4 entries, of which only the first 3"),
        ("2024 results\n0.75\n0.5\n0.125", "skipped as a title"),
        ("largest: 0.8\n0.75\n0.5\n0.125", "skipped as a title"),
        ("0.75\n0.5\n\n0.125", "line 4: the empty line"),
        ("x,0.75\ny,0.5\nz,0.125\nTotal,1.375", "line 4: .* skipped as a total"),
        ("2024-05-01\n0.75\n0.5\n0.125", "line 1: .* skipped as a title"),
        ("pi/2\n0.75\n0.5\n0.125", "line 1: .* skipped as a title"),
        ("sqrt(2)\n0.75\n0.5\n0.125", "line 1: .* skipped as a title"),
        ("first=1\n0.75\n0.5\n0.125", "line 1: .* skipped as a title"),
        ("-\n0.75\n0.5\n0.125", "line 1: .* skipped as a title"),
    ],
)
def test_nothing_is_skipped_in_silence(text, message):
    with pytest.warns(UserWarning, match=message):
        assert read(text)[:3] == VALUES


@given(st.lists(st.text('0012.,,;\t\n\n "[]{}:ae-', max_size=14), min_size=25, max_size=25))
def test_any_text_gives_entries_or_a_refusal(texts):
    for text in texts:
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            assert min(read(text)) >= 0


def test_a_title_does_not_turn_separators_into_marks_of_thousands():
    with pytest.warns(UserWarning, match="skipped as a title"):
        assert read("3D model\n1\xa0120\xa0720") == [1, 120, 720]


def test_a_data_frame_gives_its_values_and_not_the_names_of_its_columns():
    rule = evenly.Lattice(13, [1, 5, 3])
    for frame in (pd.DataFrame(VALUES), pd.DataFrame([VALUES])):
        assert evenly.merit(rule, evenly.OrderWeights(frame)) == evenly.merit(rule, evenly.OrderWeights(VALUES))
        assert evenly.dcbc(13, frame).bound == evenly.dcbc(13, VALUES).bound
    with pytest.raises(TypeError, match=r"shape \(3, 2\)"):
        evenly.ProductWeights(pd.DataFrame({"j": [1, 2, 3], "b": VALUES}))


def test_options_take_arrays_and_json(tmp_path):
    np.save(tmp_path / "b.npy", np.array([[0], [2], [5]]))
    (tmp_path / "b.json").write_text("[0, 2, 5]")
    for name in ("b.npy", "b.json"):
        assert criteria.terms(str(tmp_path / name), 3) == [0, 2, 5]


@pytest.mark.parametrize("first", ["Product:0:1,0.5", "PRODUCT : 0 : 1, 0.5", "Product: a title\nproduct:0:1,0.5"])
def test_specifications_in_any_capitals(tmp_path, first):
    (path := tmp_path / "w.txt").write_text(f"{first}\norder-dependent:0:0,0.25")
    weights, rule = criteria.weights([str(path)], None, 2), evenly.Lattice(13, [1, 5])
    expected = evenly.ProductWeights([1, 0.5]) + evenly.OrderWeights([0, 0.25])
    assert evenly.merit(rule, weights) == evenly.merit(rule, expected)


@pytest.mark.parametrize("first", ["prodcut:0:1,0.5", "order dependent: 0: 1, 0.5", "1, 0.5", "0.5 for the first"])
def test_a_damaged_first_specification_is_no_title(cli, first):
    Path("w.txt").write_text(f"{first}\norder-dependent:0:0,0.25")
    assert "w.txt, line 1" in cli("build", "lattice", "--n", 13, "--dim", 2, "--weights", "w.txt").err
