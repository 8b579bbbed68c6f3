"""`optlib init`: a folder with a study, notebooks and templates of the user's own."""

import argparse
from pathlib import Path

import nbformat

from optlib import _assets
from optlib._results.formats import write_atomically
from optlib.reporting import _reports
from optlib.reporting._notebooks.document import read_notebook
from optlib.reporting._output import tell

_STARTER = _assets.NOTEBOOKS / "starter"


def init(args: argparse.Namespace) -> None:
    """Copy the starter's files into a folder. A file that is there already stays as it is."""
    root = Path(args.folder).expanduser()
    root.mkdir(parents=True, exist_ok=True)
    for source in (_STARTER / "course" if args.course else _STARTER).glob("*.toml"):
        _copy(source, root / source.name)
    _copy(_STARTER / "gitignore", root / ".gitignore")
    for name in ("report.tex", "document.tex", "chapter.tex", "references.tex"):
        _copy(_assets.TEMPLATES / name, root / "report/templates" / name)
    _copy(_assets.NOTEBOOKS / "experiment.ipynb", root / "notebooks/experiment.ipynb")
    # Of optlib's chapters, the folder gets those that its report lists.
    for name in _reports.choose(root).chapter_names:
        for source in _assets.NOTEBOOKS.rglob(f"*/{name}.ipynb"):
            _copy(source, root / "notebooks/chapters" / source.name)
    print(f"Edit {root / 'study.toml'}, then type `optlib run` in that folder")


def _copy(source: Path, target: Path) -> None:
    if target.exists():
        tell(f"{target} is there already, and stays")
    elif source.suffix == ".ipynb":
        # The outputs that a notebook came with are of another study, and so is the experiment's default.
        text = nbformat.writes(read_notebook(source))
        write_atomically(target, [text.replace(r'"study = \"de-pso\"', r'"study = \"study.toml\"'), "\n"])
    else:
        write_atomically(target, [source.read_text(encoding="utf-8")])
