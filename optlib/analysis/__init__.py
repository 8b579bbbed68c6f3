"""Statistics and plots. They read only results files, so they serve any program's runs."""

from optlib.analysis.loading import load, read, read_studies
from optlib.analysis.results import Results

__all__ = ["Results", "load", "read", "read_studies"]
