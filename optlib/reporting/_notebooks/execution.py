"""Running a report's chapters with papermill. Each gets the results by the parameter `report_input`."""

import hashlib
import os
import pickle
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nbformat

from optlib import _assets
from optlib._digest import digest
from optlib.reporting._notebooks import cache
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
    # A study of the report's that has no results gets a line that says so.
    names = list(report.study_files if report.study_files.keys() & studies.keys() else studies)
    documents = []
    for entry in entries:
        if names[1:] and ":" not in entry and _ANY_STUDY.search(report.chapter(entry).read_bytes()):
            documents += [Document(report, f"{entry}:{name}", studies) for name in names]
        else:
            documents.append(Document(report, entry, studies))
    return documents


@dataclass
class Execution:
    """Runs a report's chapters. `scratch` keeps what they showed, so that they need not run again."""

    report: Report
    scratch: Path
    #: The kernels that are running no chapter. The last is taken first.
    idle: list[Kernel]
    copies: Copies | None

    def run(self, documents: Sequence[Document], studies: Studies) -> None:
        """Give them their outputs and blocks. One that does not apply to these results loses its cells."""
        results = pickle.dumps({name: _portable(each) for name, each in studies.items()})
        (self.scratch / _assets.REPORT_INPUT).write_bytes(results)
        inputs = hashlib.sha256(results).hexdigest(), self.report.number_format, self.report.module_folders
        # With few chapters, a second kernel's start takes longer than it saves.
        with ThreadPool(len(self.idle) if len(documents) > 2 else 1) as threads:
            list(threads.imap(partial(self._run, inputs), documents))
        for document in documents:
            document.read_blocks()

    def shareable(self, notebook: Any, *folders: Path) -> Any:
        """A copy that shows neither these folders nor the build's."""
        named = (Path(file).parent for file in self.report.parameters.values())
        return shareable(notebook, self.report.root, self.scratch.parents[1], *named, *folders)

    def _run(self, inputs: Any, document: Document) -> None:
        cells = {position: cell for position, cell in document.cells.items() if cell.cell_type == "code"}
        if not cells:
            return
        inputs = inputs, [cell.source for cell in cells.values()]
        file = self.scratch / f"chapter-{digest(document.path, document.study)}.json"
        # A parameter may name a file that grows while the chapter runs.
        kept = not self.report.parameters and cache.load(file, inputs)
        outputs = kept or self._execute(document, file)
        for (position, cell), its_outputs in zip(cells.items(), outputs, strict=True):
            cell.outputs = nbformat.from_dict(its_outputs)
            match error_in([cell]):
                case {"ename": "MissingStudy", "evalue": reason}:
                    document.leave_out(0, reason)
                case {"ename": "NotApplicable"}:
                    document.cells = {}
                    document.is_whole = False
                case error if error:
                    raise RuntimeError(self._described(error, document.place(position), cell.source))
        if not kept:
            cache.save(file, inputs, outputs)
        elif self.copies and document.cells:
            # The copy may be older than these outputs, and than the prose.
            self.copies.save(document.copy_name, self.shareable(document.notebook))

    def _execute(self, document: Document, cache_file: Path) -> list[list[Any]]:
        """The outputs of each code cell."""
        report = self.report
        # A chapter that a project borrows from optlib runs in that project's folder.
        cwd = document.path.parent if document.is_own else report.root
        parameters = report.parameters | {"report_input": str(self.scratch / _assets.REPORT_INPUT)}
        if document.study:
            parameters["study"] = document.study
        notebook = nbformat.from_dict(document.notebook | {"cells": list(document.cells.values())})
        kernel = self.idle.pop()
        try:
            executed = kernel.execute(notebook, parameters, cwd, _SETUP.format(str(cache_file)))
        finally:
            self.idle.append(kernel)
        if self.copies:
            self.copies.save(document.copy_name, self.shareable(executed))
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
            if str(file.parent) in self.report.module_folders:
                within = f" (in {file.name}, line {number})"
        return f"{place}: {error.ename}: {error.evalue}{within}"


def _portable(results: "Results") -> "Results":
    """For another working folder, and without its caches."""
    sources = {source: os.path.realpath(source) for source in results.runs.source.unique()}
    runs = results.runs.assign(source=results.runs.source.map(sources))
    records = {path.resolve(): record for path, record in results.records.items()}
    return replace(results, runs=runs, records=records)


def _is_worth_keeping(output: Any) -> bool:
    """Warnings, progress bars and objects' addresses are not: they change from run to run."""
    data = output.get("data", {})
    if _NO_TEXT.fullmatch(data.get("text/plain", "")):
        del data["text/plain"]
        return bool(data)
    return output.get("name") != "stderr"
