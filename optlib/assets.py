"""Where the notebooks, built-in studies and templates are: in the wheel, or beside the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
NOTEBOOKS = ROOT / "notebooks"
STUDIES = NOTEBOOKS / "studies"
TEMPLATES = ROOT / "report" / "templates"

#: The studies of the built-in report, in the order in which they run.
BUILT_IN = ("de-pso", "confirm", "repair", "tuning", "case", "ablation", "rotated", "variants", "published")
