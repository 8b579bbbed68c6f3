"""Where the notebooks, built-in studies and templates are: in the wheel, or beside the package."""

import tomllib
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
NOTEBOOKS = ROOT / "notebooks"
STUDIES = NOTEBOOKS / "studies"
REPORTS = NOTEBOOKS / "reports"
TEMPLATES = ROOT / "report" / "templates"
#: The file that marks a folder as a report of the user's own.
OWN_REPORT = "report.toml"
#: The file in which a build hands the results to its chapters.
REPORT_INPUT = "report-input.pickle"

#: The studies of the built-in report, in the order in which they run.
BUILT_IN = tuple(tomllib.loads((REPORTS / "course.toml").read_text(encoding="utf-8"))["studies"])
