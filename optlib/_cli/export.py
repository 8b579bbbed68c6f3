"""`optlib export`: results on the standard suites, as the competitions' own files."""

import argparse
from pathlib import Path

from optlib import analysis
from optlib._cli.layout_options import layout_from
from optlib.analysis import _competition, _submission
from optlib.reporting._output import tell


def export(args: argparse.Namespace) -> None:
    """Write the files, and say where they depart from a protocol."""
    results = analysis.read(args.files, layout_from(args))
    out = Path(args.out).expanduser()
    written = _submission.write(results, out)
    for (suite, dim), part in _competition.by_suite(results).items():
        found = _competition.departures(part)
        if found:
            tell(f"{suite.title} at n = {dim} departs from its protocol: {'; '.join(found)}")
    print(*dict.fromkeys(out / path.relative_to(out).parts[0] for path in written), sep="\n")
