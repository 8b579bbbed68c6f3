"""Values, checks and links in a chapter's Markdown."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from projects import START
from reports import complaints, printed, prose

from optlib.reporting import Chapter, _reports, literal
from optlib.reporting._latex import markdown, numbering, typeset
from optlib.reporting._prose.values import as_json, as_markdown
from optlib.reporting._words import with_powers

TABLE = "> chapter.table({!r}, pd.DataFrame({{'x': [1.5]}}), {!r}, appendix={})"


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (np.int64(70500), "", "70,500"), (3.0, "", "3"), (-0.0, "", "0"), (0.5, "", "0.5"),
        (100.0, "", "100"),
        (26 / 30, "", "0.867"), (0.80001, "", "0.800"), (1234.56, "", "1,235"), (-2, "", "−2"),
        (1e-8, "", "10⁻⁸"), (2.5e-6, "", "2.5 × 10⁻⁶"), (1e20, "", "10²⁰"), (math.nan, ".2f", "–"),
        (math.inf, "", "inf"), (0.867, ".0%", "87%"), (-0.001, ".2f", "0.00"), (-1.5, ".2f", "−1.50"),
        (0.1234, "2", "0.12"), (0.0304, "p", "0.030"), (3, "words", "three"), (0, "Words", "None"),
        (np.True_, "", "yes"), ("DE_1", "", r"DE\_1"), ("$n$", "markdown", "$n$"),
        (pd.Index(["a", "b", "c"]), "", "a, b and c"),
        (np.array([1, 2.5]), ".1f", "1.0 and 2.5"), ([], "", "none"),
    ],
)  # fmt: skip
def test_how_a_value_reads(value, form, text):
    assert as_markdown(as_json(value), form).replace("\N{NO-BREAK SPACE}", " ") == text


def test_a_label_is_not_taken_for_a_power_of_ten():
    assert markdown.to_latex(with_powers(f"{literal('1e5')} is 1e−12")) == (
        r"1e5 is 10\textsuperscript{{\textminus}12}"
    )


def test_a_name_breaks_only_if_it_is_too_long():
    assert markdown.to_latex("DE/best/1/bin") == "DE/best/1/bin"
    assert r"/\allowbreak" in markdown.to_latex("DE/best/1/bin/" * 3)
    assert markdown.to_latex("a well-known DE/to-best") == r"a well-known DE/to\mbox{-}best"
    assert (
        markdown.to_latex("$w$ = 1 in 9 / 0") == r"$w$\nobreak{} =\nobreak{} 1 in 9\nobreak{} /\nobreak{} 0"
    )


def test_prose_goes_on_after_a_displayed_formula():
    assert markdown.to_latex("$$a\nb$$\n\nwhere") == "\\[a\nb\\]\nwhere"


@pytest.mark.parametrize("holds", [3, "yes", None, [0.5]])
def test_a_check_refuses_what_is_neither_true_nor_false(holds):
    with pytest.raises(TypeError, match="True or False"):
        Chapter().check("a claim", holds)


@pytest.mark.slow
def test_values_are_filled_in_and_refreshed_and_no_other_word_changes(project):
    named = """> runs = chapter.study().runs
chapter.values(top=runs.fitness.max(), by=runs.groupby(['algorithm', 'dim']).fitness.max())
chapter.values(odd='</span> $a_b$ {{ top }}')"""
    written = (
        '{{ top }}. Is {{by[B][2]:.1f}} as `{{ top }}` or $x^{{2}}$? {{ odd }} <span title="a tip">ok</span>'
    )
    project.write("first", "# Abstract\n\nUp to {{ second.top:words }}.\n\n# Introduction\n\nHello.")
    project.write("second", START, written, named)
    source = prose(project.build())
    assert r"2. Is 2.0 as \texttt{\{\{ top \}\}} or $x^{{2}}$?" in source
    assert r"{\textless}/span{\textgreater} \$a\_b\$ \{\{ top \}\} ok" in source
    abstract, body = source.split(r"\end{abstract}")
    assert "Up to two." in abstract and "Hello" in body and "Up to" not in body
    stored = project.cells("second")[1].source
    assert stored.startswith(
        '<span title="top">2</span>. Is <span title="by[B][2]:.1f">2.0</span> as `{{ top }}`'
    )
    assert project.ran == ["second"]

    project.rows("A,f,2,1\nB,f,2,7")
    assert "Up to seven." in project.build()
    assert project.cells("second")[1].source == stored.replace(">2", ">7")


@pytest.mark.slow
def test_a_slip_in_prose_names_its_cell(project):
    slips = {
        "{{ win }}": "unknown value 'win'; did you mean 'wins'",
        '<span title="gone">3</span>': "unknown value 'gone'",
        "{{ other.wins }}": "unknown chapter 'other'",
        "{{ by[30] }}": "unknown item of by '30'; .* 10",
        "{{ by }}": r"name one of its items, such as \[10\]",
        "{{ wins:.2q }}": "format code",
        "{{ wins + 1 }}": "must be a value's name",
        "$n = {{ wins }}$": "cannot stand in a formula",
        r"$\{ \frac{1}{2$": r"a brace is not closed in .*frac",
        "[](#tab:mean)": "unknown table 'mean'; did you mean 'means'",
        "[](#sec:nowhere)": "unknown section 'nowhere'",
        "[Storn](#cite:storn1998)": "did you mean 'storn1997'",
        "<!-- rests on: it wins -->It does.": "unknown check 'it wins'",
    }
    code = START, "> chapter.values(wins=3, by={10: 1})", TABLE.format("means", "", False)
    for slip, message in slips.items():
        project.write("one", *code, slip)
        with pytest.raises(ValueError, match=rf"one\.ipynb, cell 4: .*{message}"):
            project.build()
    project.write("one", *code, "Is {{ by[30] }} in [Table 9](#tab:lacking)?")
    assert r"Is ? in \refer{Table}{tab:lacking}{a table that is left out}?" in project.build(quick=True)
    project.write("one", *code, "> chapter.values(wins=4)")
    with pytest.raises(ValueError, match="cell 4: 'wins' already names another value"):
        project.build()
    project.write("one", *code, TABLE.format("means", "Again.", False))
    with pytest.raises(ValueError, match="cell 4: tab:means is named twice"):
        project.build()


@pytest.mark.slow
def test_sections_are_left_out_and_pictures_pages_and_templates_come_in_their_places(project, capsys):
    Image.new("RGB", (2, 2)).save(project.path("one").with_name("a dot.png"))
    (folder := project.root / "report" / "templates").mkdir(parents=True)
    (folder / "own.tex").write_text("<< chapters.one.sizes|sum >> and << chapters.one.lead >>")
    project.write(
        "one",
        START,
        "# First\nBefore\n![A dot.](a%20dot.png)\nafter. <!-- new page --> Next.\n\n## Dropped\nNone.",
        "> chapter.omit()",
        "### Below it\n{{ undefined }}",
        "## Pilot\n<!-- needs: any, pilot -->",
        "> 1 / 0",
        "## Dropped",
        "> chapter.value('sizes', [1, 2]); chapter.finding('lead', '*A* leads.'); chapter.include('own.tex')",
        "> print('a_b'); pd.DataFrame({'styled': [7]}).style",
        "See [](#sec:dropped).",
    )
    expected = (
        r"section\{First.*Before.*picturefile\{generated/1\.png\}.*A dot\..*after\..*\\clearpage.*Next\..*"
        r"subsection\{Pilot\}.*left out: there are no results of the study pilot.*"
        r"subsection\{Dropped\}\\label.*"
        r"\\emph\{A\} leads\..*3 and \\emph\{A\} leads\..*a\\_b.*styled"
    )
    source = prose(project.build())
    assert re.search(expected, source) and "None." not in source and "Below" not in source
    assert project.cells("one")[-1].source.startswith("See [Section 1.2]")
    assert "one.ipynb, cell 5: the section is left out" in capsys.readouterr().err


@pytest.mark.slow
def test_a_failed_check_is_shown_listed_and_marks_its_paragraph(project, capsys):
    checks = """> chapter.check('all end low', chapter.study().runs.fitness < 5)
chapter.check('A ran', True)"""
    project.write("one", START, checks, "## Outcome\nA ran.\n\nSo *all* end\nlow.", "Later.")
    project.write("two", "## End\n<!-- rests on: All end low -->\nIn sum.")
    assert "bear" not in project.build() + capsys.readouterr().err
    project.rows("A,f,2,1\nB,f,2,7")
    marked = re.findall(
        r"do not bear this out: all end low}}\\par\\nobreak (\w+)", prose(project.build()), re.I
    )
    assert marked == ["So", "In"]
    assert capsys.readouterr().err == "optlib: one.ipynb, cell 2: a check failed: all end low\n"
    assert [output.data["text/plain"][0] for output in project.cells("one")[1].outputs] == ["✗", "✓"]
    assert "bear" not in project.cells("one")[2].source


@pytest.mark.slow
def test_links_have_the_numbers_that_tex_gives(project, tex):
    long = (
        "> chapter.table('long', pd.DataFrame(1.25, range(70), [f'column {i}' for i in range(20)]), 'Long.')"
    )
    figure = "> import matplotlib.pyplot as plt\nchapter.figure('dot', plt.subplots()[1], 'A dot.')"
    links = "[x](#tab:late) [](#tab:long) [](#tab:same) [](#fig:dot) [](#sec:more-or-less) [](#sec:extra) "
    links += "[Dem](#cite:demsar2006,holm1979)"
    project.write(
        "one",
        START,
        "# First",
        TABLE.format("late", "Late.", True),
        long,
        links,
        TABLE.format("same", "", False),
        "# Appendix: Extra\n\nText.",
    )
    project.write(
        "two",
        START,
        "# Second\n\n## More, or less?\n[](#tab:same)",
        TABLE.format("same", "As [](#tab:long).", False),
        figure,
    )
    source = project.build()
    text = printed(typeset.typeset(project.tex, strict=True))
    assert "Table4Table1Table2Figure1Section2.1AppendixADem[1,2]" in text
    assert re.search("Furthertablesandfigures.*FirstTable4:Late", text)
    assert complaints(project.tex.parent) == []
    by_tex = re.findall(
        r"\\newlabel\{(.*?)\}\{\{(.*?)\}", (project.root / "report/build/report.aux").read_text()
    )
    assert dict(by_tex) == {label: words.split()[1] for label, words in numbering.read(source).labels.items()}

    one, two = project.cells("one"), project.cells("two")
    assert one[4].source == (
        "[Table 4](one.ipynb#tab:late) [Table 1](one.ipynb#tab:long) [Table 2](one.ipynb#tab:same) "
        '[Figure 1](two.ipynb#fig:dot) [Section 2.1](two.ipynb#More,-or-less? "sec:more-or-less") '
        '[Appendix A](one.ipynb#Appendix:-Extra "sec:extra") '
        '[Dem [1, 2]](one.ipynb#cite:demsar2006 "cite:demsar2006,holm1979")'
    )
    assert two[1].source.endswith("[Table 3](two.ipynb#tab:same)")
    caption = two[2].outputs[0].data["text/markdown"]
    assert caption == markdown.anchor("tab:same") + "**Table 3.**</span> As [Table 1](one.ipynb#tab:long)."
    assert '"cite:demsar2006">[1]</span> J. Demšar. Statistical' in one[-1].source
    # What a build has written reads the same to the next.
    assert project.build() == source.replace("{tab:late}{x}", "{tab:late}{a table that is left out}")
    assert (project.ran, project.cells("one")) == ([], one)


@pytest.mark.slow
def test_an_error_of_latex_names_the_command_and_its_cell(project, tex):
    for text, message in {
        r"So $\alhpa = 1$.": r'Undefined control sequence\. in one\.ipynb, cell 2 .*\\alhpa"',
        r"So $x^1^2$.": r'Double superscript\. in one\.ipynb, cell 2 .*, at "So \$x\^1\^"',
        r"See $\ref{eq:none}$.": r"one\.ipynb, cell 2 .*unknown reference 'eq:none'",
    }.items():
        project.write("one", "# Fine", text, "Fine.")
        with pytest.raises(RuntimeError, match=message):
            project.build(pdf=True)
    project.write("one", START, TABLE.format("t", r"So $\alhpa$.", False))
    with pytest.raises(RuntimeError, match=r'one\.ipynb, cell 2 \(line \d of t\.tex\), at ".*\\alhpa'):
        project.build(pdf=True)
    assert not project.tex.with_suffix(".pdf").exists()


@pytest.mark.slow
def test_a_chapter_runs_again_when_its_code_its_data_or_a_file_that_it_read_changes(project):
    (project.root / "model_of_mine.py").write_text("def cost(x):\n    return 6 / x")
    (project.root / "note.txt").write_text("first")
    code = (
        "> from model_of_mine import cost\nchapter.values(cost=cost({}), note=open('../../note.txt').read())"
    )
    project.write("one", START, code.format(2), "{{ cost }} {{ note }}")
    assert "3 first" in project.build()
    project.write("one", "New.", START, code.format(2), "{{ note }} {{ cost }}")
    assert "first 3" in project.build() and project.ran == []
    for change in (
        lambda: (project.root / "note.txt").write_text("other"),
        lambda: (project.root / "model_of_mine.py").write_text("def cost(x):\n    return 8 / x"),
        lambda: project.rows("A,f,2,1\nB,f,2,3"),
        lambda: project.write("one", START, code.format(3)),
    ):
        change()
        project.build()
        assert project.ran == ["one"]
    project.write("one", START, code.format(0))
    with pytest.raises(
        RuntimeError, match=r"cell 2, line 2 .*division by zero \(in model_of_mine\.py, line 2\)"
    ):
        project.build()


@pytest.mark.slow
def test_two_kernels_share_the_chapters(project):
    for i in range(3):
        project.write(f"c{i}", START, f"> chapter.values(n={i})", "Number {{ n }}.")
    project.write(
        "c0", START, "> import time\nwhile not pd.io.common.file_exists('done'): time.sleep(0.1)", "Number 0."
    )
    project.write("c1", START, "> open('done', 'w').close()", "Number 1.")
    project.kernel = None
    assert re.findall(r"Number (\d)", project.build()) == ["0", "1", "2"]


def test_a_template_places_a_chapter_and_one_can_be_tried_alone(project):
    project.write("one", "# One\n\n[two](#sec:two)")
    project.write("two", "# Two")
    (folder := project.root / "report" / "templates").mkdir(parents=True)
    (folder / "report.tex").write_text(r"\begin{document}<< chapters >> Between. << chapters.one >>")
    assert re.findall(r"section\{(\w+)|(Between)", project.build()) == [
        ("Two", ""),
        ("", "Between"),
        ("One", ""),
    ]
    project.write("one", "# One\n\n[two](#sec:two) has {{ two.wins }}.")
    alone = project.build(only="one")
    assert "has ?." in alone
    assert project.tex == project.root / "report" / "build" / "one.tex"
    assert r"\section{One}" in alone and r"\section{Two}" not in alone


def test_a_wrong_number_format_is_refused(tmp_path):
    (tmp_path / "report.toml").write_text('chapters = []\nnumber_format = "%.2E"')
    with pytest.raises(ValueError, match=r'report\.toml: number_format must be .* such as "\.2E"'):
        _reports.choose(tmp_path)


@pytest.mark.slow
def test_a_reference_that_only_a_caption_cites_is_listed(project):
    project.write("one", START, TABLE.format("t", "By [Holm](#cite:holm1979).", False))
    assert re.findall(r"bibitem\{(.*?)\}", project.build()) == ["holm1979"]


@pytest.mark.slow
def test_a_new_title_runs_no_code(project):
    project.write("one", START, "> chapter.values(n=len(chapter.study().runs))", "{{ n }} runs.")
    project.build()
    project.settings = 'title = "Second thoughts"'
    assert "Second thoughts" in project.build() and project.ran == []
