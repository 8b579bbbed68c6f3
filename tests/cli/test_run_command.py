"""`optlib run` as a user meets it. What the PDF says is tested with the report."""

import os
import signal
import sys

import pytest
from study_helpers import (
    alive,
    held_workers,
    posix_only,
    rows,
    started,
    wait_until,
    with_a_foreign_kernel,
    write_held_study,
    write_study,
)

from optlib._cli.main import main

RUN = sys.executable, "-m", "optlib", "run", "--jobs", 1


def messages(errors):
    """Standard error without the progress bars, and the notice of a machine without TeX."""
    bars_and_notice = ("s-d", "optlib: no TeX")
    return [line for line in errors.splitlines() if line.strip() and not line.startswith(bars_and_notice)]


def with_an_older_report(out):
    (out / "report").mkdir(parents=True)
    for name in ("report.pdf", "report.tex", "s.pdf"):
        (out / "report" / name).write_text("old")
    return out


def is_said_to_be_old(out, line):
    pdf = out / "report" / "report.pdf"
    return pdf.read_text() == "old" and line.startswith(f"optlib: {pdf} is the old one")


@pytest.mark.slow
def test_without_tex_or_activation_all_but_the_pdf_lands_where_asked(tmp_path):
    write_study(tmp_path / "my study", dims="[2, 3]", algorithms='["DE/rand/1/bin"]', problems='["levy"]')
    out = with_an_older_report(tmp_path / "λ {out} folder")
    environment = with_a_foreign_kernel(tmp_path, "JUPYTER_PATH")
    with started(*RUN, "my study/study.toml", "--out", out.name, cwd=tmp_path, env=environment) as child:
        printed, errors = child.communicate(timeout=300)
    assert child.returncode == 0, errors
    assert printed == f"{out / 'report' / 'report.tex'}\n"
    assert errors.startswith("optlib: no TeX")
    assert r"\end{document}" in (out / "report" / "report.tex").read_text(encoding="utf-8")
    assert not list((out / "report").glob("*.pdf"))
    pages = out / "results" / "notebooks"
    for dim in (2, 3):
        assert f"s-d{dim}: 100%" in errors
        assert [row["dim"] for row in rows(out / f"results/raw/s-d{dim}.csv")] == [str(dim)] * 4
        page = (pages / f"s-d{dim}.html").read_text(encoding="utf-8")
        assert f"dimensions [{dim}]" in page
        assert page.count("run/s]") + page.count("s/run]") == 1
    assert (pages / "s-study.html").is_file()


@pytest.mark.slow
def test_failed_runs_spare_later_dimensions_and_keep_the_old_report(tmp_path):
    (tmp_path / "model.py").write_text("def cost(x): return 1 / (len(x) - 2)")
    problems = '[{ function = "model:cost", bounds = [0, 1] }]'
    source = write_study(tmp_path, dims="[2, 3]", problems=problems, generations=0)
    with started(*RUN, source, "--out", with_an_older_report(tmp_path)) as child:
        _, errors = child.communicate(timeout=300)
    message, last = messages(errors)
    assert child.returncode == 1
    assert message.startswith("optlib: failed: run 1 of DE/rand/1/bin on cost, dim 2, seed ")
    assert "ZeroDivisionError: division by zero (model.py, line 1) (and 7 more)" in message
    assert len(rows(tmp_path / "results/raw/s-d3.csv")) == 8
    assert is_said_to_be_old(tmp_path, last)


@posix_only
@pytest.mark.parametrize(
    ("victim", "status", "said"),
    [
        ("kernel", 1, ["optlib: the kernel died"]),
        ("group", 130, ["optlib: interrupted"]),
        ("command", -9, []),
    ],
)
@pytest.mark.slow
def test_a_run_cut_short_leaves_its_rows_and_the_old_report_but_no_process(tmp_path, victim, status, said):
    with started(*RUN, write_held_study(tmp_path), "--out", with_an_older_report(tmp_path)) as child:
        wait_until(lambda: held_workers(tmp_path) and rows(tmp_path / "results/raw/s-d3.csv"))
        (kernel,), descendants = child.children(), child.children(recursive=True)
        if victim == "group":
            os.killpg(child.pid, signal.SIGINT)
        else:
            (kernel if victim == "kernel" else child).kill()
        _, errors = child.communicate(timeout=180)
        wait_until(lambda: not any(map(alive, descendants)))
    assert child.returncode == status
    assert len(messages(errors)) == 2 * len(said)
    assert all(map(str.startswith, messages(errors), said))
    assert 0 < len(rows(tmp_path / "results/raw/s-d3.csv")) < 300
    assert all(is_said_to_be_old(tmp_path, line) for line in messages(errors)[1:])
    assert (tmp_path / "report" / "report.pdf").read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run none.toml", "none.toml: no such study file"),
        ("run report", "report: no such study file"),
        ("run bad/study.toml", "did you mean 'runs'"),
        ("run study.toml --jobs 0", "--jobs"),
        ("run study.toml --jobs many", "'many'"),
        ("run study.toml --scheduler=", "scheduler must be an address"),
        ("run study.toml --out study.toml", "--out must be a folder, but study.toml is a file"),
        ("run study.toml --quik", "--quik"),
        ("rnu", "'rnu'"),
        ("", "required"),
    ],
)
def test_bad_input_ends_with_one_line_and_touches_nothing(tmp_path, monkeypatch, capsys, arguments, cause):
    write_study(tmp_path)
    write_study(tmp_path / "bad", rnus=5)
    monkeypatch.chdir(with_an_older_report(tmp_path))
    try:
        status = main(arguments.split())
    except SystemExit as end:
        status = end.code
    (line,) = capsys.readouterr().err.splitlines()
    assert status
    assert cause in line
    assert (tmp_path / "report" / "report.pdf").read_text() == "old"
    assert not (tmp_path / "results").exists()
