"""Results files: reading those of any program, and storing our own.

`text`, `header`, `numerals` and `tables` read any table. `reading` takes the files that `paths` finds, hands
each to one of the `readers`, and has `combining` join their runs. `formats` describes our own files, and
`changes` and `revisions` say when their rows are stale.
"""
