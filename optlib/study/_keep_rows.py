"""Keeping a study's rows across an edit to a user's code or data that changed no result."""

from collections.abc import Iterator
from pathlib import Path

from optlib._results import changes, formats
from optlib._results.subsets import only
from optlib.study._definition import Study
from optlib.study._store import Store


def keep_rows(study: Study, folder: Path) -> Iterator[str]:
    """Record the study's stored rows as those of today's code and data, and say which will still be rerun."""
    dims = [dim for dim in study.dims if formats.read_record(formats.rows_path(folder, study.name, dim))]
    if not dims:
        raise ValueError(f"{folder} holds no rows of the study {study.name!r}")
    for dim in dims:
        path = formats.rows_path(folder, study.name, dim)
        with formats.locked(path):
            _vouch(Store(study, dim, folder))
            store = Store(study, dim, folder)
        for why, labels in store.reasons.items():
            yield f"{path.name}: will still rerun {', '.join(labels)}: {why}"
        yield f"{path.name}: kept {len(store.rows):,} rows"


def _vouch(store: Store) -> None:
    """Give the stored record today's digests, and have the next run measure anew what the code does."""
    for kind in formats.KINDS:
        for label, entry in store.stored[kind].items():
            entry |= only(store.as_now(kind, label), *changes.EDITED)
            entry.pop("start", None)
            if kind == "problems" and "source" in entry:
                # Without this key, the function would be checked against its rows.
                entry["checks"] = []
    formats.write_record(store.path, store.stored)
