"""Executing one of optlib's notebooks with papermill, in this very interpreter."""

import logging
import os
import sys
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbconvert import HTMLExporter

from optlib import assets


class NotebookFailed(RuntimeError):
    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        #: The name of the exception's class, in the kernel.
        self.kind = kind


class _OwnKernel(AsyncKernelManager):
    """Whatever kernel the user has under the name python3, and whether or not the environment is active."""

    @property
    def kernel_spec(self) -> KernelSpec:
        # -P keeps files in the working folder, such as a user's random.py, from shadowing libraries.
        start = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=ERROR"]
        # Matplotlib is set up for inline figures, whatever backend the caller has chosen.
        return KernelSpec(argv=start, language="python", env={"MPLBACKEND": "module://matplotlib_inline.backend_inline"})


def execute(name: str, output: Path, parameters: dict[str, Any]) -> None:
    """Leave the executed notebook at `output`, with its HTML beside it."""
    output.parent.mkdir(parents=True, exist_ok=True)
    output.with_suffix(".html").unlink(missing_ok=True)
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    # Papermill reads braces in a path as a template.
    target = os.fspath(output).replace("{", "{{").replace("}", "}}")
    try:
        executed = papermill.execute_notebook(
            os.fspath(assets.NOTEBOOKS / name).replace("{", "{{").replace("}", "}}"), target, parameters,
            kernel_manager_class=_OwnKernel, progress_bar=False, stderr_file=sys.stderr,
            request_save_on_cell_execute=False,
        )  # fmt: skip
    except papermill.PapermillExecutionError as error:
        raise NotebookFailed(error.ename, f"{error.evalue} (see {output})") from None
    except DeadKernelError:
        raise NotebookFailed("", f"the kernel of {output} died; run again to resume") from None
    exporter = HTMLExporter(preprocessors=["nbconvert.preprocessors.CoalesceStreamsPreprocessor"])
    html, _ = exporter.from_notebook_node(executed, {"metadata": {"name": output.stem}})
    output.with_suffix(".html").write_text(html, encoding="utf-8")
