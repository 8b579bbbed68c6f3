"""The experiment notebook under papermill by itself, and the parameters that it takes."""

import json
import sys

import pytest
from study_helpers import rows, started, with_a_foreign_kernel

from optlib import _assets
from optlib.study import _parameters

pytestmark = pytest.mark.slow

NOTEBOOK = _assets.NOTEBOOKS / "experiment.ipynb"


def select(**given):
    return _parameters.Parameters(given, " ".join(given)).plan()


DEFAULTS = {"study": "de-pso", "quick": False} | dict.fromkeys(("dim", "runs", "algorithms", "problems"))


def papermill(folder, **given):
    """From a folder with a space in its name, for a user who has another python3 kernel."""
    (working := folder / "my folder").mkdir()
    options = [word for name, value in given.items() for word in ("-p", name, value)]
    # Jupyter prefers a virtual environment's kernel to the user's; elsewhere it must be told to.
    environment = with_a_foreign_kernel(folder, "JUPYTER_DATA_DIR")
    environment |= {"JUPYTER_PREFER_ENV_PATH": "1"} if sys.prefix == sys.base_prefix else {}
    command = sys.executable, "-m", "papermill", NOTEBOOK, "out.ipynb", *options
    with started(*command, cwd=working, env=environment) as child:
        _, errors = child.communicate(timeout=300)
    return child.returncode, errors, working


def test_parameters_are_converted_and_the_rows_land_in_the_working_folder(tmp_path):
    status, errors, folder = papermill(
        tmp_path,
        dim=20,
        runs="1e2",
        problems="schwefel,levy",
        algorithms="DE/rand/1/bin",
        quick="false",
        jobs=1,
    )
    assert status == 0, errors
    found = [
        (row["problem"], row["dim"], row["evaluations"])
        for row in rows(folder / "results/raw/de-pso-d20.csv")
    ]
    assert found == [("schwefel", "20", "20200")] * 100 + [("levy", "20", "20200")] * 100
    cells = json.loads((folder / "out.ipynb").read_text(encoding="utf-8"))["cells"]
    streams = ["".join(output.get("text", "")) for cell in cells for output in cell.get("outputs", ())]
    assert any("200/200" in text for text in streams)


def test_a_misspelt_parameter_is_an_error_before_any_run(tmp_path):
    status, errors, folder = papermill(tmp_path, rnus=5)
    assert status
    assert "unknown parameter 'rnus'; did you mean 'runs'" in errors
    assert not (folder / "results").exists()


@pytest.mark.parametrize(
    ("given", "dims", "size"),
    [
        ({}, [10], 3300),
        ({"dim": 20.0}, [20], 3300),
        ({"dim": 7, "runs": 2}, [7], 220),
        ({"quick": "false"}, [10], 3300),
        ({"quick": "True"}, [10], 440),
        ({"quick": 1}, [10], 440),
        ({"problems": "Egg Holder, levy", "algorithms": ["pso", "JADE"]}, [10], 120),
    ],
)
def test_what_papermill_hands_over_is_converted(given, dims, size):
    plan = select(**DEFAULTS | given)
    assert (plan.dims, plan.size) == (dims, size)


def test_a_name_means_the_studys_own_entry():
    plan = select(**DEFAULTS | {"study": "ablation", "algorithms": "no polish", "problems": "levy"})
    assert (plan.algorithms[0].build().polish, plan.problems[0].build(50)[0]["fun"].shift) == (False, 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"dim": "10,20"}, "dim must be a whole number"),
        ({"dim": 0}, "dim must be at least 1"),
        ({"runs": 2.5}, "runs must be a whole number"),
        ({"runs": 1e9}, "at most 10,000,000"),
        ({"quick": "maybe"}, "quick must be true or false"),
        ({"problems": "schwefel,levi"}, "did you mean 'levy'"),
        ({"problems": ""}, "at least 1"),
        ({"algorithms": "JAED"}, "did you mean 'JADE'"),
        ({"study": "ablation", "algorithms": "no polsh"}, "did you mean 'no polish'"),
        ({"study": "published", "problems": "levy"}, "no budget"),
        ({"study": "de-spo"}, "did you mean 'de-pso'"),
    ],
)
def test_a_bad_parameter_is_refused(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        select(**DEFAULTS | given)


def test_from_the_notebooks_folder_results_go_to_the_checkouts_root(monkeypatch):
    monkeypatch.chdir(_assets.NOTEBOOKS)
    assert _parameters.output_folder(None).resolve() == _assets.ROOT
