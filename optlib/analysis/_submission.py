"""Results on the standard suites, as the files that each competition asks for."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from optlib._results import formats
from optlib.analysis import _competition
from optlib.analysis._results import Results
from optlib.problems._suites import CEC2022, SOLVED, TARGETS, Member

_COCO_INFO = (
    "suite = 'bbob', funcId = {number}, DIM = {dim}, Precision = 1.000e-08, algId = '{name}', "
    "logger = 'bbob', data_format = 'bbob-new2'\n% Written by optlib\n{data}.dat, {runs}\n"
)
_COCO_RUN = (
    "% f evaluations | g evaluations | best noise-free fitness - Fopt ({:.12e}) + sum g_i+ | "
    "measured fitness | best measured fitness or single-digit g-values\n"
)


def write(results: Results, folder: str | Path) -> list[Path]:
    """Write the files, into a folder of `folder` for each suite, and return them."""
    if not _competition.suite_functions(results):
        raise ValueError("these results hold no runs by optlib on a CEC suite or BBOB, with their .json")
    texts: dict[Path, str] = {}
    names = _file_names(results.algorithms)
    for (suite, dim), part in _competition.by_suite(results).items():
        for algorithm in part.algorithms:
            members = _competition.suite_functions(part.subset([algorithm]))
            for number in {member.number for member in members.values()}:
                problems = {label: member for label, member in members.items() if member.number == number}
                files = _coco if suite.has_instances else _cec
                for file, text in files(part, algorithm, names[algorithm], problems, dim):
                    texts[Path(folder, suite.name, file)] = text
    for path, text in texts.items():
        formats.write_atomically(path, [text])
    return list(texts)


def _file_names(algorithms: list[str]) -> dict[str, str]:
    """Labels as parts of file names that every system takes, and tells apart."""
    names = {label: re.sub(r"[^\w+=.-]+", "-", label)[:80].strip("-.") or "algorithm" for label in algorithms}
    seen: dict[str, str] = {}
    for label, name in names.items():
        if (other := seen.setdefault(name.casefold(), label)) != label:
            raise ValueError(f"{other!r} and {label!r} would share the file name {name}; --rename one")
    return names


def _cec(
    results: Results, algorithm: str, name: str, problems: dict[str, Member], dim: int
) -> Iterator[tuple[str, str]]:
    (problem, member), *others = problems.items()
    if others:
        raise ValueError(f"{problem!r} and {others[0][0]!r} are both {member.title}; choose one with --where")
    table = _competition.checkpoint_errors(results, algorithm, problem, dim)[1]
    rows = table.tolist()
    if member.suite is CEC2022:
        runs = results.subset([algorithm], [problem]).runs.sort_values("run")
        rows = [*np.maximum(table, SOLVED).tolist(), runs.evaluations.astype(int).tolist()]
    yield f"{name}_{member.number}_{dim}.txt", "".join(" ".join(map(repr, row)) + "\n" for row in rows)


def _coco(
    results: Results, algorithm: str, name: str, problems: dict[str, Member], dim: int
) -> Iterator[tuple[str, str]]:
    """Only the evaluation that reached a target is stored, so the target stands for the error there."""
    lines = []
    summaries = []
    for problem, member in problems.items():
        runs = results.subset([algorithm], [problem]).runs.sort_values("run")
        finals = np.maximum(runs.fitness - results.minimum(problem, dim), 0)
        times = _competition.hits(results, algorithm, problem, dim)
        for run, spent, final, hits in zip(runs.run, runs.evaluations, finals, times, strict=True):
            instance = member.instance or run
            minimum = member.at(instance).load(dim)[1]
            # A hair lower, so that it counts as reached however the reader rounds its targets.
            errors = dict(zip(hits, np.maximum(TARGETS * (1 - 1e-9), final), strict=True)) | {spent: final}
            errors.pop(math.inf, None)
            lines.append(_COCO_RUN.format(minimum))
            lines += [
                f"{at:.0f} 0 {e:+.16e} {e + minimum:+.9e} {e + minimum:+.9e}\n" for at, e in errors.items()
            ]
            summaries.append(f"{instance}:{spent:.0f}|{final:.1e}")
    stem = f"bbobexp_f{member.number}_DIM{dim}"
    data = f"data_f{member.number}/{stem}"
    info = _COCO_INFO.format(data=data, number=member.number, dim=dim, name=name, runs=", ".join(summaries))
    yield f"{name}/{stem}.info", info
    yield f"{name}/{data}.dat", "".join(lines)
    yield f"{name}/{data}.tdat", "".join(lines)
