"""`optlib report run.csv`."""

import html
import math
import re
import shutil

import pytest
from reports import printed

import optlib
from optlib._cli.main import main

NAMES = ["$a^{2$ & 5%", r"<b>\input{x}</b>"]


def simulator(v):
    if v[NAMES[0]] > 0.8:
        raise ValueError(r"<script>$\bad{")
    return 7 + v[NAMES[0]] + (v[NAMES[1]] == "$x$")


def report(path, *options):
    return main(["report", str(path), "--out", str(path.parent), *options])


@pytest.mark.slow
def test_the_page_and_the_pdf_have_the_run_and_its_names_as_text(tmp_path, tex, capsys):
    bounds = {NAMES[0]: (0, 1), NAMES[1]: optlib.Categorical(["$x$", r"\frac"])}
    options = {"catch": ValueError, "constraints": lambda v: v[NAMES[0]] - 0.5, "maximize": True, "seed": 1}
    optlib.minimize(simulator, bounds, max_evals=300, journal=tmp_path / "my {run}.csv", **options)
    assert report(tmp_path / "my {run}.csv") == 0
    page, pdf = (tmp_path / "report" / f"my-run.{kind}" for kind in ("html", "pdf"))
    assert capsys.readouterr().out.splitlines() == [str(page), str(pdf)]
    source = page.read_text("utf-8")
    assert source.count('src="data:image/png') == 2 and "<script>$" not in source
    for text in (html.unescape(re.sub("<.*?>", "", source)), printed(pdf)):
        for words in ("has the value 8.500000", "best point: constraint_0", NAMES[1], r"<script>$\bad{"):
            assert words.replace(" ", "") in "".join(text.split())


@pytest.mark.slow
def test_a_run_without_a_value_has_a_report_and_leaves_that_of_a_study_alone(tmp_path):
    optlib.minimize(lambda x: math.nan, [(0, 1)], max_evals=1, journal=tmp_path / "report.csv")
    assert report(tmp_path / "report.csv", "--no-pdf") == 0
    source = (tmp_path / "report" / "report-journal.tex").read_text()
    assert "there is no best point" in source and "Which calls failed" in source and "settled" not in source


def test_what_cannot_be_reported_is_refused_with_the_cause(tmp_path, capsys):
    optlib.minimize(sum, [(0, 1)], max_evals=5, journal=(path := tmp_path / "run.csv"))
    (tmp_path / "other.csv").write_text("algorithm,problem,value,status\nDE,f,1,ok\n")
    assert report(path, "--maximize") == main(["report", str(tmp_path)]) == 1
    assert main(["report", str(path), str(shutil.copy(path, tmp_path / "second.csv"))]) == 1
    path.write_text(path.read_text().replace(",ok,", ",fine,"))
    assert report(path) == 1
    said = [
        "give only --out",
        *["report it apart from other files"] * 2,
        "run.csv, line 2: this is not a whole row",
    ]
    for words, line in zip(said, capsys.readouterr().err.splitlines(), strict=True):
        assert words in line


@pytest.mark.slow
def test_a_name_in_other_letters_is_kept_and_so_replaces_no_other_runs_report(tmp_path, tex):
    optlib.minimize(sum, [(0, 1)], max_evals=20, seed=1, journal=tmp_path / "Lösung.csv")
    assert report(tmp_path / "Lösung.csv") == 0
    assert [path.name for path in (tmp_path / "report").glob("*.pdf")] == ["Lösung.pdf"]
