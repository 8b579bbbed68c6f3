"""A build replaces only what it wrote itself, and nobody has changed since."""

import openpyxl
import pytest
from projects import START
from study_helpers import write_study

from optlib._cli.main import main
from optlib.reporting._output import Output

TABLE = "> chapter.table({!r}, pd.Series([1.5]))"


def superseded(folder):
    """The text of each file that was moved aside, by its former name."""
    files = (path for path in folder.glob("superseded/*/**/*") if path.is_file())
    return {"/".join(path.relative_to(folder).parts[2:]): path.read_text() for path in files}


def test_only_a_builds_own_unchanged_files_are_replaced(tmp_path, capsys):
    def build(content):
        output = Output(tmp_path)
        for name in ("own", "edited", "sub/users"):
            output.write(name, content)
        output.close()

    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "users").write_text("by hand")
    build(b"first")
    (tmp_path / "edited").write_text("first, and more")
    build(b"second")
    assert superseded(tmp_path) == {"sub/users": "by hand", "edited": "first, and more"}
    for line, name in zip(capsys.readouterr().err.splitlines(), ["sub/users", "edited"], strict=True):
        assert line.startswith(f"optlib: moved {name} to {tmp_path / 'superseded'}")
    build(b"third")
    assert len(superseded(tmp_path)) == 2 and not capsys.readouterr().err
    assert (tmp_path / "edited").read_text() == "third"


@pytest.mark.slow
def test_old_exports_go_and_an_edited_one_is_kept(project):
    folder = project.root / "report"
    project.write("one", START, *map(TABLE.format, ["old", "edited", "dropped"]))
    project.build()
    for name in ("mine", "edited", "dropped"):
        (folder / "tables" / f"{name}.tex").write_text(f"my {name}")
    project.write("one", START, TABLE.format("edited"))
    assert "1.500" in project.build()
    assert sorted(path.stem for path in folder.glob("tables/*")) == ["edited", "mine"]
    assert superseded(folder) == {"tables/edited.tex": "my edited", "tables/dropped.tex": "my dropped"}
    assert openpyxl.load_workbook(folder / "tables.xlsx").sheetnames == ["edited"]


@pytest.mark.slow
def test_a_run_keeps_the_users_files_and_a_miniature_keeps_the_runs(tmp_path, monkeypatch, warm, tex, capsys):
    monkeypatch.chdir(tmp_path)
    source = str(write_study(tmp_path, algorithms='["JADE"]', problems='["levy"]', curves="false"))
    (tmp_path / "report").mkdir()
    own = {"report.tex": "by hand", "report.pdf": "of mine", "s.pdf": "of mine too"}
    for name, text in own.items():
        (tmp_path / "report" / name).write_text(text)
    assert main(["run", source, "--jobs", "1"]) == 0
    assert superseded(tmp_path / "report") == own

    def contents():
        files = (path for path in tmp_path.glob("re*/**/*") if path.is_file())
        return {path: path.read_bytes() for path in files if "build" not in path.parts}

    before = contents()
    for options, folder in [([], "quick"), (["--out", "."], "quick"), *[(["--out", "try"], "try")] * 2]:
        assert main(["run", source, "--jobs", "1", "--quick", "--no-pdf", *options]) == 0
        assert capsys.readouterr().out.splitlines()[-1] == str(tmp_path / folder / "report" / "report.tex")
    assert contents() == before


@pytest.mark.slow
def test_each_study_in_a_folder_keeps_its_own_notebooks(tmp_path, monkeypatch, warm):
    monkeypatch.chdir(tmp_path)
    studies = {"first": "JADE", "second": "jDE"}
    for name, algorithm in studies.items():
        source = write_study(tmp_path, name=f'"{name}"', algorithms=f'["{algorithm}"]', curves="false")
        assert main(["run", str(source), "--jobs", "1", "--no-pdf"]) == 0
    for name, algorithm in studies.items():
        page = tmp_path / "results" / "notebooks" / f"{name}-study.html"
        assert f">{algorithm}<" in page.with_suffix(".ipynb").read_text(encoding="utf-8")
        html = page.read_text(encoding="utf-8")
        assert f">{algorithm}<" in html and f'href="{page.name}#tab:' in html
