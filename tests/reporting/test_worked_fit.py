"""notebooks/fit.ipynb. Running this file stores it executed."""

import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "fit.ipynb"


def executed(notebook, folder):
    client = NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}})
    client.km = client.create_kernel_manager()
    client.km.kernel_spec.argv[0] = sys.executable
    client.execute(cleanup_kc=True)
    notebook.metadata.language_info = {"name": "python"}
    return notebook


def assert_errors_cover_the_truth(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    shares = [int(share) for share in re.findall(r"in (\d+)% of the cases", printed)]
    assert len(shares) == 2 and all(88 <= share <= 99 for share in shares)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.get("name") == "stderr" for output in outputs)
    return printed


def test_it_is_stored_with_its_outputs():
    assert "['AB', 'BA', 'BC', 'CB']" in assert_errors_cover_the_truth(nbformat.read(NOTEBOOK, 4))


@pytest.mark.slow
def test_it_takes_a_file_of_other_data_as_it_says(tmp_path):
    """These are of A → B → C alone, with a time of 0, a missing value and an unknown error."""
    t = np.linspace(0, 40, 21)
    a = np.exp(-0.3 * t)
    b = 1.5 * (np.exp(-0.1 * t) - a)
    values = np.random.default_rng(0).normal(np.transpose([a, b, 1 - a - b]), 0.02)
    values[3, 1] = np.nan
    pd.DataFrame(values, pd.Index(t, name="hours"), list("ABC")).to_csv(tmp_path / "mine.csv")

    notebook = nbformat.read(NOTEBOOK, 4)
    for cell in notebook.cells:
        if cell.source.startswith("# The data"):
            cell.source = 'data = pd.read_csv("mine.csv", index_col=0)\nsigma_is_known = False\nrepeats = 40'
    assert "on 57 degrees of freedom" in assert_errors_cover_the_truth(executed(notebook, tmp_path))


if __name__ == "__main__":
    nbformat.write(executed(nbformat.read(NOTEBOOK, 4), NOTEBOOK.parent), NOTEBOOK)
