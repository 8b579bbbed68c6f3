"""A Jupyter kernel of this very interpreter, in which papermill executes one notebook after another."""

import logging
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager

from optlib import _assets

#: A kernel takes seconds to start, so notebooks share one. This gives each its folder and no variables,
#: while the libraries stay loaded and a study's workers stay ready.
_RESET = """
import atexit, gc, os, sys
gc.set_threshold(100_000)
atexit.register(gc.freeze)
os.chdir({cwd!r})
if {home!r} not in sys.path:
    sys.path.insert(0, {home!r})
from optlib.study import _executors
_executors.keeps_workers = True
{setup}
get_ipython().reset()
"""


class Kernel(KernelManager):
    """It is ours whatever the user has under the name python3, and starts when it is first needed."""

    _client: Any = None

    def __init__(self, log_file: Path) -> None:
        super().__init__(client_class="jupyter_client.AsyncKernelClient", shutdown_wait_time=1)
        self._log_file = log_file

    @property
    def kernel_spec(self) -> KernelSpec:
        # -P keeps files in the working folder from shadowing libraries.
        start = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        inline_figures = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
        return KernelSpec(
            argv=[*start, "--HistoryManager.hist_file=:memory:"], language="python", env=inline_figures
        )

    def client(self, **options: Any) -> Any:
        # Papermill opens a client for each notebook, and closes none on a kernel that is not its own.
        self._client = super().client(**options)
        return self._client

    def execute(self, notebook: Any, parameters: dict[str, Any], cwd: Path, setup: str = "") -> Any:
        """The executed notebook. If a cell failed, it has an error among its outputs."""
        if not self.has_kernel:
            with self._log_file.open("wb") as log:
                self.start_kernel(stdout=log, stderr=subprocess.STDOUT)
        # Papermill is slow to import, and a build that runs no code does without it.
        import papermill
        from nbclient.exceptions import DeadKernelError

        # Both would log, with a traceback, what the command says in one line.
        for library in ("papermill", "asyncio"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        reset = _RESET.format(home=str(_assets.PACKAGE.parent), cwd=str(cwd), setup=setup)
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, "notebook.ipynb")
            nbformat.write(notebook, file)
            try:
                with suppress(papermill.PapermillExecutionError):
                    papermill.execute_notebook(
                        file, file, parameters, km=self, kernel_name="python3", language="python",
                        on_notebook_start=lambda notebook: self._client.execute(reset, silent=True),
                        progress_bar=False, stdout_file=sys.stderr, stderr_file=sys.stderr,
                        request_save_on_cell_execute=False, coalesce_streams=True,
                    )  # fmt: skip
            except KeyboardInterrupt:
                print(file=sys.stderr)  # This ends the progress bar's line.
                raise
            except DeadKernelError:
                print(file=sys.stderr)
                raise RuntimeError(f"the kernel died; run again to resume (see {self._log_file})") from None
            finally:
                if self._client:
                    self._client.stop_channels()
            executed = nbformat.read(file, 4)
        executed.metadata.papermill.update(input_path=None, output_path=None)
        return executed

    def close(self) -> None:
        """Interrupt a notebook that is still running, and end the kernel and its workers."""
        if self.has_kernel:
            self.shutdown_kernel(now=not self.is_alive())
