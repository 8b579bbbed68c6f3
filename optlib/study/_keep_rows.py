"""Keeping a study's rows across an edit to a user's code or data that changed no result."""

from collections.abc import Iterator
from pathlib import Path

from optlib._results import formats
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
            store = Store(study, dim, folder, vouched=True)
            formats.write_record(path, store.stored)
        for why, labels in store.reasons.items():
            yield f"{path.name}: will still rerun {', '.join(labels)}: {why}"
        yield f"{path.name}: kept {len(store.rows):,} rows"
