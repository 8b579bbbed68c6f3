"""Which edits to a user's module change its digest."""

import ast

import pytest
from study_helpers import performed_here, rows, run, write_study

from optlib.study._user_code import syntax_digest

MODEL = '''"""A model."""
CENTRE = 1.0

def cost(x, power=2):
    """The objective."""
    if x is None:
        return
    return abs(x - CENTRE) ** power  # a remark

def other():
    return "text"
'''


def digest_after(old, new):
    assert old in MODEL
    return syntax_digest(MODEL.replace(old, new).encode())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("CENTRE = 1.0", "# Why.\n\nCENTRE   =   (1.00)  # so"),
        ("A model.", "Something else."),
        ('    """The objective."""\n', ""),
        ('"text"', "'te' 'xt'"),
        (MODEL, ast.unparse(ast.parse(MODEL)).replace("\n", "\r\n")),
    ],
)
def test_comments_docstrings_and_layout_do_not_count(old, new):
    assert digest_after(old, new) == digest_after("", "")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1.0", "1.5"),
        ("1.0", "1"),
        ("1.0", "True"),
        ("power=2", "power=3"),
        ("x - CENTRE", "CENTRE - x"),
        ("x - CENTRE", "x + CENTRE"),
        ("is None", "is False"),
        ('"text"', '"Text"'),
        ("\n    return abs", "\n        return abs"),
        ("def other", "def other("),
    ],
)
def test_any_other_edit_does(old, new):
    assert digest_after(old, new) != digest_after("", "")


def test_a_generated_formula_of_many_terms_has_a_digest():
    source = b"def cost(x): return " + b"x + " * 900
    assert syntax_digest(source + b"1") != syntax_digest(source + b"2")


def test_a_worker_that_outlives_an_edit_to_the_users_own_package_runs_the_new_code(tmp_path, monkeypatch):
    (package := tmp_path / "lib" / "own_rig").mkdir(parents=True)
    (package / "__init__.py").write_text("from own_rig.drag import K\ndef cost(x): return K")
    monkeypatch.syspath_prepend(package.parent)
    problems = '[{ function = "own_rig:cost", bounds = [0, 1] }]'
    path = write_study(tmp_path, problems=problems, algorithms='"jDE"', generations=0, runs=1)
    for constant in ("1.0", "22.0"):
        (package / "drag.py").write_text(f"K = {constant}")
        assert [row["fitness"] for row in rows(performed_here(path))] == [constant]


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "def rare():\n from far import K\n return K",
        "import importlib\nfar = importlib.import_module('f' + 'ar')\ndef rare(): return far.K",
    ],
)
def test_an_edit_to_an_imported_module_reruns_even_where_no_stored_point_shows_it(tmp_path, source):
    (tmp_path / "near.py").write_text(source + "\ndef cost(x): return x[0] + rare() * (x[0] > 0.9999)")
    path = write_study(
        tmp_path, problems='[{ function = "near:cost", bounds = [0, 1] }]', generations=0, runs=1
    )
    found = []
    for text in ("K = 1", "K = 1", "K = 22"):
        (tmp_path / "far.py").write_text(text)
        found.append(rows(run(path, tmp_path, jobs=1)))
    assert found[0] == found[1] != found[2]
