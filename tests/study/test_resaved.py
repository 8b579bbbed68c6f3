"""A study resumes from rows that a spreadsheet has saved again, and says what that changed."""

import csv
import io
import re

import pandas as pd
import pytest
from study_helpers import performed_here, rows, untimed, write_study


@pytest.fixture
def source(tmp_path):
    algorithms = '[{ name = "jDE", label = "=é; 1" }, { name = "JADE", label = "007" }]'
    return write_study(tmp_path, algorithms=algorithms, problems='"levy"')


def save(path, separator=",", encoding="utf-8", end="\r\n", before="", **changes):
    table, text = rows(path), io.StringIO()
    writer = csv.DictWriter(text, list(table[0]), delimiter=separator, lineterminator=end)
    writer.writeheader()
    writer.writerows(row | {name: change(row[name]) for name, change in changes.items()} for row in table)
    path.write_bytes((before + text.getvalue()).encode(encoding))


def comma(cell):
    return cell.replace(".", ",")


LOSSLESS = {
    "semicolons and commas": lambda path: save(path, ";", fitness=comma, time_ms=comma),
    "quoted commas": lambda path: save(path, fitness=comma, time_ms=comma),
    "cp1252": lambda path: save(path, ";", "cp1252"),
    "cp1252 and commas between": lambda path: save(path, ",", "cp1252"),
    "UTF-16 and tabs": lambda path: save(path, "\t", "utf-16"),
    "mark and sep line": lambda path: save(path, ";", "utf-8-sig", before="sep=;\r\n"),
    "thousands in seeds": lambda path: save(path, seed=lambda cell: f"{int(cell):,}"),
    "accents apart, and spaces": lambda path: save(
        path, algorithm=lambda cell: cell.replace("é", "e\u0301") + " "
    ),
    "old Mac": lambda path: save(path, end="\r"),
    "apostrophe dropped": lambda path: save(path, algorithm=lambda cell: cell.lstrip("'")),
    "sorted, with an index": lambda path: pd.read_csv(path, dtype=str).sort_values("fitness").to_csv(path),
}


@pytest.mark.parametrize("resave", LOSSLESS.values(), ids=LOSSLESS)
def test_it_resumes_if_nothing_was_lost(source, capsys, resave):
    path = performed_here(source)
    before = path.read_bytes()
    resave(path)
    assert performed_here(source).read_bytes() == before
    assert not re.search("setting aside|spreadsheet", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"seed": lambda cell: f"{int(cell):.5E}"},
            r"shortened the seeds of 8 of its rows \(as in \d\.\d{5}E\+1",
        ),
        ({"fitness": lambda cell: f"{float(cell):.2f}"}, "rounded the values of 8 of its rows.*restored"),
        ({"fitness": lambda cell: f"{float(cell):.2E}"}, "rounded the values of 8 of its rows.*restored"),
    ],
)
def test_what_was_cut_short_is_named_and_restored(source, capsys, changes, said):
    path = performed_here(source)
    before = path.read_bytes()
    save(path, **changes)
    resaved = path.read_bytes()
    assert performed_here(source).read_bytes() == before
    assert re.search(said, capsys.readouterr().err)
    assert [copy.read_bytes() for copy in path.parent.glob("superseded/*/*.csv")] == [resaved]


def test_rounded_values_that_cannot_be_restored_are_kept_with_a_warning(source, capsys):
    path = performed_here(source)
    (path.parent / "points" / path.name).unlink()
    performed_here(source)
    assert capsys.readouterr().err == ""
    save(path, fitness=lambda cell: f"{float(cell):.2f}")
    rounded = [float(row["fitness"]) for row in rows(path)]
    for _ in range(2):
        assert [float(row["fitness"]) for row in rows(performed_here(source))] == rounded
        assert re.search("warning: its values look rounded.*--fresh", capsys.readouterr().err)


def test_a_value_that_was_typed_over_is_kept_with_a_warning(source, capsys):
    save(performed_here(source), fitness=lambda cell: "-1")
    assert {row["fitness"] for row in rows(performed_here(source))} == {"-1.0"}
    assert "changed the values of 8 of its rows" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"algorithm": lambda cell: cell.lstrip("0")}, "changed the names in 4 of its rows (as in '7')"),
        ({"fitness": lambda cell: "10.582.720.487"}, "damaged 8 of its rows"),
        ({"evaluations": lambda cell: "4.000"}, "damaged 8 of its rows"),
    ],
)
def test_what_was_lost_is_named_and_rerun(source, capsys, changes, said):
    path = performed_here(source)
    before = untimed(path)
    save(path, ";", **changes)
    assert untimed(performed_here(source)) == before
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("label", ["a\u00a0b", "a  b", "a\u200bb", "a;b;c;d;e;f;g;h;i", "sep=;", '"'])
def test_an_untouched_file_resumes_whatever_its_labels(tmp_path, capsys, label):
    source = write_study(tmp_path, algorithms=f"[{{ name = 'jDE', label = '{label}' }}]")
    before = performed_here(source).read_bytes()
    assert performed_here(source).read_bytes() == before
    assert capsys.readouterr().err == ""


def test_a_column_that_was_renamed_is_named(source, capsys):
    path = performed_here(source)
    path.write_text(path.read_text(encoding="utf-8").replace("fitness", "best"), encoding="utf-8")
    performed_here(source)
    assert re.search("setting aside all rows: .* has no column fitness", capsys.readouterr().err)
