"""From whatever a vendor returns, or a file holds, to the bits of each shot.

`runs.py` asks the readers in `files` and `vendors` in turn, and each gives one of the few forms in
`forms.py`. `table.py` then matches such a run to a manifest's registers. A table of titled
columns first gets its meaning from `sheets.py`, `roles.py` and `columns.py`.
"""
