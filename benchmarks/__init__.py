"""Timings, printed as Markdown tables, of which the manual has some. `python -m benchmarks` runs them all."""

import os

# Every figure is for one core, and idle BLAS threads would spin on the CPU clock. Set before NumPy loads.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
