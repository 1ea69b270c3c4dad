"""Rows that their source marks as bad."""

import pandas as pd

from fdasyn_geo.io.cells.values import as_text, matches, present
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.parsing.columns import cells_of, spellings
from fdasyn_geo.support.errors import counted

_TRUE, _FALSE = "true|t|1", "false|f|0"
# Each column's value for a bad fix, and a column that the row must also fill.
_FLAGS = {
    "visible": (_FALSE, "location-long"),
    "valid": (_FALSE, "fixtime"),
    **{f"{who}-marked-outlier": (_TRUE, None) for who in ("manually", "algorithm", "import")},
}
FLAG_COLUMNS = (*_FLAGS, *(beside for _, beside in _FLAGS.values() if beside))


def without_flagged(frame: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    for flag, (bad, beside) in _FLAGS.items():
        for name in spellings(frame, flag):
            marked = matches(as_text(frame[name]), f"(?i)^({bad})$")
            marked = marked & present(as_text(cells_of(frame, beside or name)))
            fixes = counted(int(marked.sum()), "fix", "fixes")
            warning = f"Left out {fixes} that the column {name!r} marks as bad."
            faults.drop("fixes that their source marks as bad", marked.sum(), warning)
            frame = frame[~marked] if marked.any() else frame
    return frame
