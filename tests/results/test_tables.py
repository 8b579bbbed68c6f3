"""The one reader of tables, as studies and journals call it."""

import math

import numpy as np
import pytest

from optlib._results.cells import restore
from optlib._results.tables import read_table
from optlib._results.text import decode

PLAIN = "name,seed,value\n007,9007199254740993,0.1\n#1,2,1e-300\n'=é,3,\n"
SAVED = {
    "plain": PLAIN.encode(),
    "utf-16 with tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": ("Title;;\n\n" + PLAIN.replace(",", ";").replace(".", ",") + ";;\n").encode("cp1252"),
    "capitals, twice": PLAIN.replace("#", "name,seed,value\n#").replace("seed", "SEED").encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_cells(form):
    table = read_table(decode(SAVED[form]), "t.csv", ["name", "seed"])
    assert list(table.texts("name", restore)) == ["007", "#1", "=é"]
    assert table.integers("seed").tolist() == [2**53 + 1, 2, 3]
    np.testing.assert_array_equal(table.numbers("value", blank=math.nan), [0.1, 1e-300, math.nan])


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("a,1,1\n\nb,2\n", "line 4: the row has 2 cells"),
        ("a,1,1\nb,2,1,5\n", "line 3: the row has 4 cells"),
        ("a,1,1\n\n" * 300 + "b,2,1,5\n", "line 602: the row has 4 cells"),
        ("a,1,1\n# note\nb,2,oops\n", "line 4: value 'oops' is not a number"),
        ('a,1,1\n"b,2,1\n', "line 3: .* check its quotes"),
    ],
)
def test_a_fault_has_its_line(rows, said):
    with pytest.raises(ValueError, match=f"t.csv, {said}"):
        read_table(f"name,seed,value\n{rows}", "t.csv", ["name"]).numbers("value")


def test_a_header_alone_and_a_missing_column():
    assert len(read_table("name,seed,value\n", "t.csv", ["name"]).numbers("value")) == 0
    with pytest.raises(ValueError, match="has no column goal"):
        read_table(PLAIN, "t.csv", ["name", "goal"])


def test_rows_whose_names_all_begin_as_comments_do():
    assert list(read_table("name,seed,value\n#1,1,2\n%,2,3\n", "t.csv", ["name"]).texts(0)) == ["#1", "%"]


def test_ragged_rows_are_kept_however_far_down():
    table = read_table(
        "name,seed,value\n" + "a,1,1\n" * 300 + "b,2\nc,3,4,5\n", "t.csv", ["name"], ragged=True
    )
    assert table.cells.tail(2).astype(str).to_numpy().tolist() == [["b", "2", "", ""], ["c", "3", "4", "5"]]
