"""A notebook's parameters, which papermill hands over as whatever the command line looked like."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from optlib import _assets, _checks
from optlib.study import _grids
from optlib.study._definition import Study, load, refuse_faults
from optlib.study._entries import ProblemEntry

_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Parameters:
    """A notebook's parameters, checked and converted from what papermill made of the command line.

    Parameters
    ----------
    namespace : dict
        The notebook's ``globals()``.
    known : str
        The names in its parameter cell, separated by spaces. Any other that papermill was given is refused.

    Attributes
    ----------
    out : Path
        The parameter `out`; by default the working folder, or a project's root from within its notebooks,
        and with `quick` the folder quick/ there.
    raw : Path
        Its ``results/raw``.

    Examples
    --------
    >>> given = optlib.study.Parameters({"study": "de-pso", "dim": 20, "runs": 5.0}, "study dim runs")
    >>> given.plan().size
    550
    """

    def __init__(self, namespace: dict[str, Any], known: str) -> None:
        # Papermill itself only warns of a misspelt parameter. A build hands `report_input` to every chapter.
        for cell in namespace.get("In", ()):
            if cell.startswith("# Parameters\n"):
                for name in set(re.findall(r"(?m)^(\w+) = ", cell)) - {*known.split(), "report_input"}:
                    raise _checks.unknown("parameter", name, known.split())
        self._given = {name: namespace[name] for name in known.split() if namespace[name] is not None}
        self.out = output_folder(self._given.get("out"))
        if self.flag("quick") and "out" not in self._given:
            self.out /= "quick"
        self.raw = self.out / "results" / "raw"

    def flag(self, name: str) -> bool:
        """The parameter as true or false, also where it is text such as "no"."""
        value = self._given.get(name, False)
        return _checks.flag(name, _WORDS.get(str(value).casefold(), value))

    def files(self) -> list[Path]:
        """The results that `files` names, or else all in `raw`."""
        return results_files(self._given.get("files"), self.raw)

    def plan(self) -> Study:
        """One `dim` of `study`, with any `quick`, `runs`, `algorithms` and `problems` in place of its own."""
        given = self._given
        source = str(given["study"])
        in_project = output_folder(None) / source
        if in_project.is_file() and not Path(source).exists():
            source = str(in_project)
        study = load(source, self.flag("quick"))
        folder = study.path.parent
        dim = study.dims[0]
        if "algorithms" in given:
            study.algorithms = _chosen(
                given["algorithms"], study.algorithms, _grids.algorithm_entries, folder, study.population
            )
        if "problems" in given:
            study.problems = _chosen(
                given["problems"], study.problems, _grids.problem_entries, folder, study.limits
            )
            study.design_dims = []
            own_dims = [problem.fixed_dim for problem in study.problems]
            if own_dims and all(own_dims):
                dim = own_dims[0]
        study.dims = [_checks.whole("dim", given.get("dim", dim), 1, _checks.MAX_DIM)]
        study.runs = _checks.whole("runs", given.get("runs", study.runs), 1)
        refuse_faults(study)
        return study


def names(value: Any) -> list[str]:
    """A list, or text with commas."""
    items = value if isinstance(value, list | tuple) else str(value).split(",")
    return [str(item).strip() for item in items if str(item).strip()]


def output_folder(out: Any) -> Path:
    """Where asked; by default the working folder, or a project's root from within its notebooks."""
    if out is not None:
        return Path(str(out)).expanduser()
    for up in (Path(".."), Path("..", "..")):
        root = up.resolve()
        if Path.cwd().is_relative_to(root / "notebooks") and (
            root == _assets.ROOT or (root / _assets.OWN_REPORT).is_file()
        ):
            return up
    return Path()


def results_files(files: Any, folder: Path) -> list[Path]:
    """The files named, or else all in the folder."""
    paths = sorted(folder.glob("*.csv")) if files is None else list(map(Path, names(files)))
    if not paths:
        raise ValueError(f"there are no results in {folder}; run the experiment notebook first")
    return paths


def _chosen(value: Any, own: Sequence[Any], new: Callable[..., Iterable[Any]], *defaults: Any) -> list[Any]:
    """For each name, the study's entry with that label, or else its problems so named, or else new ones."""
    labels = [entry.label for entry in own]
    chosen: list[Any] = []
    for name in names(value):
        key = _checks.name_key(name)
        found = [entry for entry in own if entry.label == name]
        if not found:
            found = [entry for entry in own if _checks.name_key(entry.label) == key]
        if not found:
            found = [
                each for each in own if isinstance(each, ProblemEntry) and _checks.name_key(each.name) == key
            ]
        try:
            chosen += found or new({"name": name}, *defaults)
        except ValueError:
            if difflib.get_close_matches(name, labels, cutoff=0.8):
                raise _checks.unknown("label", name, labels) from None
            raise
    return chosen
