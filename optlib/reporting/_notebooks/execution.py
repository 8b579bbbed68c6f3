"""Running a report's chapters with papermill. Each gets the results by the parameter `report_input`."""

import dataclasses
import hashlib
import os
import pickle
import queue
import re
from collections.abc import Sequence
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nbformat

from optlib import _assets
from optlib.reporting._notebooks.cache import Saved
from optlib.reporting._notebooks.copies import Copies, code_cells, error_in, has_tag, shareable
from optlib.reporting._notebooks.document import Document
from optlib.reporting._notebooks.kernel import Kernel
from optlib.reporting._reports import Report, Studies

if TYPE_CHECKING:
    from optlib.analysis._results import Results

_ANY_STUDY = re.compile(rb'(?:"|\\n)study *= *None\b')
#: Makes a kernel add to each output what the PDF prints for it, and list the files that it reads.
_SETUP = """from optlib.reporting import _chapter; _chapter.start_printing(get_ipython())
from optlib.reporting._notebooks import cache; cache.watch(get_ipython(), {!r})"""
#: What Python prints for an object that has no text of its own, such as the lines that `plot` returns.
_NO_TEXT = re.compile(r"(?s)[\[(]*(?:array\(\[+)?(?:<.*>|Text\(.*\))[\])]*(?:,\s+dtype=object\))?")


def documents_of(report: Report, entries: Sequence[str], studies: Studies) -> list[Document]:
    """A notebook that serves any study is a chapter for each of several."""
    names = list(report.study_files or studies)
    documents = []
    for entry in entries:
        if names[1:] and ":" not in entry and _ANY_STUDY.search(report.chapter(entry).read_bytes()):
            documents += [Document(report, f"{entry}:{name}", studies) for name in names]
        else:
            documents.append(Document(report, entry, studies))
    return documents


class Execution:
    """Runs chapters on these results. `scratch` keeps what they showed, so that they need not run again."""

    def __init__(self, report: Report, studies: Studies, scratch: Path, copies: Copies | None) -> None:
        self._report = report
        self._scratch = scratch
        self._copies = copies
        self._idle: queue.LifoQueue[Kernel] = queue.LifoQueue()
        results = pickle.dumps({name: _portable(each) for name, each in studies.items()})
        (scratch / _assets.REPORT_INPUT).write_bytes(results)
        self._inputs = [hashlib.sha256(results).hexdigest(), report.number_format, report.module_folders]

    def run(self, documents: Sequence[Document], kernels: Sequence[Kernel]) -> list[Document]:
        """Give them their outputs. Returns those that have something to say of these results."""
        # With few chapters, a second kernel's start takes longer than it saves.
        if len(documents) < 3:
            kernels = kernels[:1]
        for kernel in reversed(kernels):
            self._idle.put(kernel)
        with ThreadPool(len(kernels)) as threads:
            return list(filter(None, threads.imap(self._run, documents)))

    def _run(self, document: Document) -> Document | None:
        cells = {position: cell for position, cell in document.cells.items() if cell.cell_type == "code"}
        if not cells:
            return document
        sources = [cell.source for cell in cells.values()]
        saved = Saved(
            self._scratch / "chapters", f"{document.path}:{document.study}", [self._inputs, sources]
        )
        # A parameter may name a file that grows while the chapter runs.
        kept = not self._report.parameters and saved.load()
        outputs = kept or self._execute(document, saved)
        applies = True
        for (position, cell), its_outputs in zip(cells.items(), outputs, strict=True):
            cell.outputs = nbformat.from_dict(its_outputs)
            error = error_in([cell])
            if error and error.ename == "MissingStudy":
                document.leave_out(0, error.evalue)
            elif error and error.ename == "NotApplicable":
                applies = False
            elif error:
                raise RuntimeError(self._described(error, document.place(position), cell.source))
        if not kept:
            saved.save(outputs)
        return document if applies else None

    def _execute(self, document: Document, saved: Saved) -> list[list[Any]]:
        """The outputs of each code cell."""
        root = self._report.root
        # A chapter that a project borrows from optlib runs in that project's folder.
        cwd = document.path.parent.resolve() if document.path.is_relative_to(root) else root
        parameters = self._report.parameters | {"report_input": str(self._scratch / _assets.REPORT_INPUT)}
        if document.study:
            parameters["study"] = document.study
        notebook = nbformat.from_dict(document.notebook | {"cells": list(document.cells.values())})
        kernel = self._idle.get()
        try:
            executed = kernel.execute(notebook, parameters, cwd, _SETUP.format(str(saved.list)))
        finally:
            self._idle.put(kernel)
        if self._copies:
            folders = (Path(file).parent for file in parameters.values())
            self._copies.save(
                document.copy_name, shareable(executed, root, self._scratch.parents[1], *folders)
            )
        cells = (cell for cell in code_cells(executed) if not has_tag(cell, "injected-parameters"))
        return [list(filter(_is_worth_keeping, cell.outputs)) for cell in cells]

    def _described(self, error: Any, place: str, source: str) -> str:
        """With the line of the cell, and the last line of the user's own modules, that it came through."""
        traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        for number in re.findall(r"Cell In ?\[\d+\], line (\d+)", traceback)[:1]:
            place += f", line {number} ({source.splitlines()[int(number) - 1].strip():.60})"
        within = ""
        for name, number in re.findall(r"File (.+\.py):(\d+)", traceback):
            file = Path(name).expanduser()
            if str(file.parent) in self._report.module_folders:
                within = f" (in {file.name}, line {number})"
        return f"{place}: {error.ename}: {error.evalue}{within}"


def _portable(results: "Results") -> "Results":
    """For another working folder, and without its caches."""
    sources = {source: os.path.realpath(source) for source in results.runs.source.unique()}
    runs = results.runs.assign(source=results.runs.source.map(sources))
    records = {path.resolve(): record for path, record in results.records.items()}
    return dataclasses.replace(results, runs=runs, records=records)


def _is_worth_keeping(output: Any) -> bool:
    """Warnings, progress bars and objects' addresses are not: they change from run to run."""
    data = output.get("data", {})
    if _NO_TEXT.fullmatch(data.get("text/plain", "")):
        del data["text/plain"]
        return bool(data)
    return output.get("name") != "stderr"
