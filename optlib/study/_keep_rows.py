"""Keeping a study's rows across an edit to a user's code or data that changed no result."""

from collections.abc import Iterator
from pathlib import Path

from optlib._results import changes, formats
from optlib.study import _record
from optlib.study._definition import Study
from optlib.study._store import Store


def keep_rows(study: Study, folder: Path) -> Iterator[str]:
    """Record the study's stored rows as those of today's code and data, and say which will still be rerun."""
    paths = {dim: formats.rows_path(folder, study.name, dim) for dim in study.dims}
    if not any(map(formats.read_record, paths.values())):
        raise ValueError(f"{folder} holds no rows of the study {study.name!r}")
    for dim, path in paths.items():
        with formats.locked(path):
            stored = formats.read_record(path)
            if not stored:
                continue
            asked = _record.describe(study, dim)
            for kind in _record.KINDS:
                for label, entry in stored[kind].items():
                    now = _record.as_now(entry, asked[kind].get(label), study)
                    entry |= {key: now[key] for key in changes.EDITED if key in now}
                    # The next run measures anew what the code does.
                    entry.pop("start", None)
                    if kind == "problems" and "source" in entry:
                        entry["checks"] = []
            formats.write_record(path, stored)
            store = Store(study, dim, folder, fresh=False)
            for why, labels in store.reasons.items():
                yield f"{path.name}: will still rerun {', '.join(labels)}: {why}"
            yield f"{path.name}: kept {len(store.rows):,} rows"
