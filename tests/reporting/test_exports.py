"""Tables and figures for one's own manuscript."""

import os
import re
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
from projects import START, Project
from pypdf import PdfReader
from reports import ROOT, is_bold, latex, printed, rows

from optlib._cli.main import main
from optlib.reporting._latex import templates, typeset
from optlib.reporting._tables.cells import format_table
from optlib.reporting._tables.layout import Layout

CHAPTER = r"""> import numpy as np, matplotlib.pyplot as plt
small = pd.DataFrame({"=1+1": [5.961, 0.0012], "DE_1 & $x$": [7.0, -3e5]}, ["50%", r"\input{x}"])
marks = pd.DataFrame({"DE_1 & $x$": ["+", "−"]}, small.index)
caption = "By [Holm](#cite:holm1979), in [](#sec:one); see [](#tab:cec)."
chapter.table("small", small, caption, best="min", marks=marks, totals=True)
names = pd.MultiIndex.from_product([[f"DE/rand-to-best/{i}/exp" for i in range(9)], ["Mean", "Std"]])
cec = pd.DataFrame(np.random.default_rng(1).lognormal(0, 9, (30, 18)), [f"F{i}" for i in range(30)], names)
chapter.table("cec", cec, "Errors.", best="min", among="Mean", landscape=True)
chapter.table("tall", pd.DataFrame({"Run": range(130), "Text": "some words " * 14}), "Tall.")
plt.rcParams["pdf.fonttype"] = 3
figure, ax = plt.subplots()
figure.singles = lambda: [("f/1", plt.figure()), ("F 1", plt.figure())]
chapter.figure("curves", ax.set_title("$x^2$ against x"), "Curves.")
plt.close("all")"""


@pytest.fixture(scope="module")
def exported(tmp_path_factory, kernel):
    project = Project(tmp_path_factory.mktemp("exports"), kernel)
    project.settings = 'number_format = ".2E"'
    project.write("one", "# One", START, CHAPTER)
    project.build()
    return project.root / "report"


@pytest.fixture
def journals(tex):
    found = shutil.which("kpsewhich") and subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True)
    if not (found and found.stdout):
        (pytest.fail if os.environ.get("OPTLIB_REQUIRE_TEX") else pytest.skip)("needs texlive-publishers")


@pytest.mark.slow
def test_the_manual_leads_from_a_variant_to_a_manuscript(tmp_path, monkeypatch, journals, warm):
    pytest.importorskip("minionpy")
    page = (ROOT / "docs" / "manuscript.md").read_text(encoding="utf-8")
    # Fewer problems, and a smaller budget.
    page = page.replace('["cec2022",', '["cec2022_f1", "gear_train",').replace('"engineering"', '"spring"')
    for name, text in re.findall(r"(?ms)^```\w+\n[#%] (\w+\.\w+)\n(.*?)^```", page):
        (tmp_path / name).write_text(text.replace("20000", "2000"), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert main(["run", "paper.toml", "--quick", "--out", ".", "--jobs", "1", "--no-pdf"]) == 0
    text = printed(typeset.typeset(tmp_path / "manuscript.tex", strict=True))
    for words in ("ErrorsonCEC2022", "SensitivityofWaves", "Tensionspring", "finalerror"):
        assert words in text
    assert "Overfull" not in (tmp_path / "build" / "manuscript.log").read_text(errors="replace")
    source = latex(tmp_path / "report" / "report.tex")
    assert r"constraint\_handling = {\textquotedbl}rules" in source and "tab:averages" not in source
    assert [len(rows(source, name)) for name in ("designs", "sensitivity", "complexity")] == [2 * 4, 4, 4]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["[3p,twocolumn]{elsarticle}", "[journal]{IEEEtran}"])
def test_the_tables_compile_in_two_columns(exported, journals, kind, request):
    paper = exported / f"paper{request.node.callspec.indices['kind']}.tex"
    paper.write_text(
        rf"\documentclass{kind}\usepackage[T1]{{fontenc}}\usepackage{{array,booktabs,graphicx}}"
        r"\begin{document}Text.\input{tables/small}\input{tables/cec}\input{tables/tall}"
        r"\par\noindent\includegraphics[width=\linewidth]{figures/curves}\end{document}"
    )
    text = printed(typeset.typeset(paper, strict=True))
    assert "5.96E+00" in text and "DE_1&$x$" in text and "129somewords" in text
    assert "byholm,inthereport;seetable" in text.lower()
    log = (exported / "build" / f"{paper.stem}.log").read_text(errors="replace")
    assert not re.findall(r"Overfull.*|Float too large.*", log)
    # Type of 8 points stays above 6.
    assert all(float(to) / float(was) > 0.75 for was, to in re.findall(r"from (\S+)pt ?to (\S+)pt", log))


@pytest.mark.slow
def test_a_table_takes_a_column_if_it_can_and_ends_with_its_totals(exported):
    small, cec = ((exported / "tables" / f"{name}.tex").read_text() for name in ("small", "cec"))
    assert r"\begin{table}" in small and r"\begin{table*}" in cec and r"\begin{table}" not in cec
    first, _, totals = rows(small, "small")
    assert is_bold(first[1]) and first[2] == r"7.00E+00\marked{+}"
    assert totals == [r"+/=/{\textminus}", "", "1/0/1"]
    assert r"\else By Holm, in the report; see Table~\ref{tab:cec}.\fi}" in small
    assert r"\input{tables/small.tex}" in (exported / "report.tex").read_text()
    assert sum(len(row) - 1 for row in rows(cec, "cec")) == 30 * 18


@pytest.mark.slow
def test_figures_have_no_type_3_fonts_and_panels_come_one_to_a_file(exported):
    assert sorted(path.stem for path in exported.glob("figures/*")) == [
        "curves",
        "curves-F-1-6",
        "curves-f-1",
    ]
    fonts = PdfReader(exported / "figures" / "curves.pdf").pages[0]["/Resources"]["/Font"].values()
    assert {font.get_object()["/Subtype"] for font in fonts} == {"/Type0"}


@pytest.mark.slow
def test_the_workbook_has_numbers_bold_and_text(exported):
    book = openpyxl.load_workbook(exported / "tables.xlsx")
    assert book.sheetnames == ["small", "cec", "tall"]
    _, _, head, first, second, _ = book["small"].rows
    assert [(cell.value, cell.data_type) for cell in (head[1], second[0])] == [
        ("=1+1", "s"),
        (r"\input{x}", "s"),
    ]
    assert [(cell.value, cell.font.b) for cell in (*first[1:], *second[1:])] == [
        (5.961, True), (7, False), (0.0012, False), (-3e5, True),
    ]  # fmt: skip
    assert first[2].number_format == r"0.00E+00\ \+"


def test_cells_that_print_the_same_are_all_bold_or_none_is():
    frame = pd.DataFrame([[100.02, 100.01, 100.04, 100.03, 101.0]])
    (row,) = format_table(frame, best="min", number_format=".2E").rows
    assert [(cell.text, cell.bold) for cell in row] == [("1.00E+02", True)] * 4 + [("1.01E+02", False)]
    (row,) = format_table(frame, best="min").rows
    assert [cell.text for cell in row if cell.bold] == ["100.01"]


@pytest.mark.parametrize("seed", range(20))
def test_the_parts_of_a_table_have_each_cell_once_and_break_no_name(seed):
    rng = np.random.default_rng(seed)
    names = [f"DE/rand-to-best/{i}/exp" for i in range(rng.integers(1, 30))]
    columns = pd.MultiIndex.from_product([names, range(rng.integers(1, 4))])
    index = [f"row {i}" for i in range(rng.integers(1, 130))]
    numbers = np.arange(len(index) * len(columns)).reshape(len(index), -1)
    layout = Layout(format_table(pd.DataFrame(numbers, index, columns), formats="d"), seed % 2 == 1)
    parts = [part for parts in layout.floats for part in parts]
    placed = [(i, j) for columns, rows in parts for i in rows for j in columns[1:]]
    assert sorted(placed) == [(i, j + 1) for i, j in np.ndindex(numbers.shape)]
    assert all(columns[0] == 0 for columns, _ in parts)
    assert all(sum(len(rows) for _, rows in parts) <= 52 for parts in layout.floats)
    assert "allowbreak{}" not in templates.environment().get_template("table.tex").module.table(
        "", "", "", layout
    )


@pytest.mark.slow
def test_tables_without_rows_or_columns_are_printed(project, tex):
    frames = ["pd.DataFrame()", "pd.DataFrame(columns=['a', 'b'])", "pd.DataFrame(index=['only a label'])"]
    project.write("one", START, *(f"> {frame}" for frame in frames))
    project.build(pdf=True)
    assert re.fullmatch(
        ".*Table1.*Table2.*ab.*Table3.*onlyalabel.*", printed(project.tex.with_suffix(".pdf"))
    )
