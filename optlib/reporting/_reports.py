"""What a report is made of, as its TOML file lists it, and which report a command builds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optlib import _assets, _checks
from optlib._results import subsets
from optlib.study import _definition
from optlib.study._schema import Text, Texts, Titles, checked, read_toml, within

if TYPE_CHECKING:
    from optlib.analysis._results import Results

Studies = dict[str, "Results"]


@dataclass(kw_only=True)
class Report(Titles):
    """The keys of a report file. Where one of its titles is empty, it is the study's.

    Notebooks and templates are looked for under `root`, and then among those that come with optlib.
    """

    template: Text = "report.tex"
    #: Study files, or the names of built-in studies.
    studies: Texts = ()
    #: Notebooks in notebooks/chapters. One with the parameter `study = None` runs for each of the studies,
    #: or only for one that follows its name, as in "study:pilot".
    chapters: Texts = ()
    #: Notebooks that are executed and stored with the report, but not printed.
    also: Texts = ()
    root: Path
    #: The name of its .tex and .pdf.
    name: str
    #: Papermill's parameters for every chapter.
    parameters: dict[str, str]

    @property
    def study_files(self) -> dict[str, Path]:
        """The file of each study, by the study's name. It may be missing."""
        files = {}
        for study in self.studies:
            path = self.root / study if study.endswith(".toml") else _assets.STUDIES / f"{study}.toml"
            files[str(_definition.stated(path).get("name", path.stem))] = path
        return files

    @property
    def module_folders(self) -> list[str]:
        """Where its chapters find the user's own modules."""
        folders = (str((self.root / study).resolve().parent) for study in self.studies)
        return list(dict.fromkeys([str(self.root), *folders]))

    @property
    def chapter_names(self) -> list[str]:
        """Of all its notebooks, printed or not."""
        return list(map(chapter_name, self.chapters + self.also))

    def notebook(self, name: str) -> Path:
        """The notebook with a path such as "chapters/study" below notebooks/."""
        own = self.root / "notebooks" / f"{name}.ipynb"
        for path in (own, _assets.NOTEBOOKS / f"{name}.ipynb"):
            if path.is_file():
                return path
        raise ValueError(f"the report needs the notebook {own}, which is missing")

    def chapter(self, entry: str) -> Path:
        return self.notebook(f"chapters/{chapter_name(entry)}")

    def only(self, chapter: str) -> "Report":
        """One of its chapters, as a document of its own. The others stay known by name."""
        name = Path(chapter).name.removesuffix(".ipynb")
        entries = self.chapters + self.also
        chosen = tuple(entry for entry in entries if name in (entry, chapter_name(entry)))
        if not chosen:
            raise _checks.unknown("chapter", name, entries)
        return replace(
            self, name=name.replace(":", "-"), template="preview.tex", chapters=chosen, also=entries
        )

    def its_results(self, studies: Studies) -> Studies:
        """Those of its own studies in its order, or else all. They are told of its subject."""
        studies = subsets.only(studies, *self.study_files) or studies
        if not self.subject:
            return studies
        everyone = [algorithm for results in studies.values() for algorithm in results.algorithms]
        if self.subject not in everyone:
            raise _checks.unknown("subject in report.toml", self.subject, everyone)
        return {name: replace(results, chosen=self.subject) for name, results in studies.items()}

    def is_miniature(self, studies: Studies) -> bool:
        """Whether one of its studies was last run with fewer runs than its file asks for."""
        files = self.study_files
        return any(
            record["requested"]["runs"] < _definition.stated(files[record["study"]]).get("runs", 0)
            for record in records_of(studies)
            if record["study"] in files
        )

    def is_at_home(self, studies: Studies, out: Path) -> bool:
        """Whether these are all of its own results, in its own folder."""
        folders = {path.resolve().parent for results in studies.values() for path in results.records}
        in_place = out.resolve() == self.root and folders == {(self.root / "results/raw").resolve()}
        return in_place and studies.keys() == self.study_files.keys()


def chapter_name(entry: str) -> str:
    return entry.partition(":")[0]


def records_of(studies: Studies) -> list[dict[str, Any]]:
    return [record for results in studies.values() for record in results.records.values()]


def load(path: Path, root: Path, name: str = "report") -> Report:
    with within(path):
        return checked(Report, read_toml(path), root=root, name=name, parameters={})


def built_in() -> dict[str, Report]:
    """The reports of the studies that come with optlib."""
    return {
        "course": load(_assets.REPORTS / "course.toml", _assets.ROOT),
        "suites": load(_assets.REPORTS / "suites.toml", _assets.ROOT, "suites"),
    }


def choose(*folders: Path, built_in_studies: Iterable[str] = ()) -> Report:
    """The report to build.

    It is that of the first of these folders that has a report file; or else the built-in one that has
    several of these studies; or else the general one, which suits any results.
    """
    for folder in folders:
        path = folder.resolve() / _assets.OWN_REPORT
        with within(path):
            # A file of that name may also be a study, or another program's.
            is_report = path.is_file() and read_toml(path).keys() & {"studies", "chapters", "template"}
        if is_report:
            return load(path, path.parent)
    names = set(built_in_studies)
    for report in built_in().values():
        if len(names.intersection(report.studies)) > 1:
            return report
    return load(_assets.REPORTS / "study.toml", _assets.ROOT)


def built_in_among(records: Iterable[dict[str, Any]]) -> list[str]:
    return [record["study"] for record in records if record.get("built_in")]
