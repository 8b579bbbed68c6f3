"""Reading a report back, for the tests."""

import math
import re

from pypdf import PdfReader


def rows(source, label):
    """The cells of each row of a table in a report's LaTeX."""
    table = re.split(r"\\end\{(?:tabular\*?|longtable)\}", source.split(rf"\label{{tab:{label}}}")[1])[0]
    found = []
    for part in re.split(r"\\midrule(?!\\endfirsthead)(?:\\endhead)?", table)[1:]:
        body = re.split(r"\\toprule|\\bottomrule", part)[0].replace(r"\allowbreak{}", "")
        lines = [line for line in re.split(r"\\\\\*?\n", body) if line.strip()]
        found += [[" ".join(cell.split()) for cell in re.split(r"(?<!\\)&", line)] for line in lines]
    return found


def is_bold(cell):
    return cell.startswith(r"\textbf{")


def shows(cell, value):
    """Whether a cell is `value`, correctly rounded to its last printed digit."""
    text = re.sub(r"\\rlap.*|\\textbf|[{},]", "", cell.replace(r"\textminus{}", "-"))
    mantissa, _, power = text.partition("e")
    last_digit = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
    return math.isclose(float(text), value, rel_tol=1e-12, abs_tol=0.5000001 * last_digit * (text != "0"))


def prose(source):
    return " ".join(source.replace(r"\allowbreak{}", "").split())


def printed(pdf):
    """The text of a PDF, without any white space."""
    return "".join("".join(page.extract_text().split()) for page in PdfReader(pdf).pages)


def complaints(folder):
    log = (folder / "build" / "report.log").read_text(errors="replace")
    return re.findall(
        r"^(?:Overfull|Missing character|LaTeX Warning: .*(?:undefined|multiply|too large)).*", log, re.M
    )
