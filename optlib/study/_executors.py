"""Where runs are performed: local processes or a Dask cluster, behind one interface."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from optlib import _workers

_CONNECT_SECONDS = 10
#: Whether local workers wait for this process's next study, which saves it their start.
keeps_workers = False
_kept: dict[int, "Executor"] = {}


class Cluster:
    """The workers of a Dask scheduler, which itself reruns the work of one that dies."""

    def __init__(self, address: str) -> None:
        # Given no address, Dask would start a cluster of its own.
        if ":" not in str(address):
            raise ValueError(f"scheduler must be an address such as tcp://127.0.0.1:8786, got {address!r}")
        try:
            from distributed import Client

            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ImportError:
            raise ValueError("a scheduler needs Dask: install optlib with its 'dask' extra") from None
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
        self._address = address
        self._executor = self._client.get_executor(pure=False)

    @property
    def size(self) -> int:
        """Asked anew each time, since workers come and go."""
        with self._connected():
            return sum(self._client.nthreads().values())

    def submit(self, *call: Any) -> Future[Any]:
        with self._connected():
            return self._executor.submit(*call)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        with suppress(OSError):
            if self._client.status == "running":
                yield
                return
        raise ConnectionError(f"lost the Dask scheduler at {self._address}; run again to resume")

    def close(self) -> None:
        self._client.close()


Executor = _workers.Pool | Cluster


@contextmanager
def opened(jobs: int, scheduler: str | None) -> Iterator[Executor]:
    executor: Executor
    if scheduler is None:
        executor = _kept.pop(jobs, None) or _workers.Pool(_workers.count("jobs", jobs))
    else:
        executor = Cluster(scheduler)
    with ExitStack() as stack:
        stack.callback(executor.close)
        yield executor
        if keeps_workers and scheduler is None:
            _kept[jobs] = executor
            stack.pop_all()
