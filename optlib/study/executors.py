"""Where runs are performed: local processes or a Dask cluster, behind one interface."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from optlib import workers

_CONNECT_SECONDS = 10


class Local:
    """Processes on this machine, started when first needed and replaced if one dies."""

    def __init__(self, jobs: int) -> None:
        self.size = workers.count("jobs", jobs)
        self._pool: workers.Pool | None = None

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        try:
            self._pool = self._pool or workers.Pool(self.size)
            return self._pool.submit(function, *args)
        except BrokenExecutor:
            self.close()
            return self.submit(function, *args)

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None


class Cluster:
    """The workers of a Dask scheduler, which itself reruns the work of one that dies."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("a scheduler needs Dask: install optlib with its 'dask' extra") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
        self._address = address
        self._executor = self._client.get_executor(pure=False)

    @property
    def size(self) -> int:
        """Asked anew each time, since workers come and go."""
        if self._client.status != "running":
            raise ConnectionError(f"lost the Dask scheduler at {self._address}; run again to resume")
        return sum(self._client.nthreads().values())

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        return self._executor.submit(function, *args)

    def close(self) -> None:
        self._client.close()
