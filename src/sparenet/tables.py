"""Tidy tables: lists of dicts, one per row."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sparenet.errors import SparenetError

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


def columns(rows: Sequence[Row]) -> list[str]:
    """Every key of any row, in order of appearance."""
    return list({key: None for row in rows for key in row})


def data_frame(rows: Sequence[Row], index: Sequence[str] = ()) -> "pd.DataFrame":
    try:
        import pandas as pd
    except ImportError:
        raise SparenetError("to_pandas() needs pandas; run: pip install pandas") from None
    frame = pd.DataFrame(list(rows), columns=columns(rows) or list(index))
    return frame.set_index(list(index)) if index else frame


class Table(ABC):
    """The outcome of a study, which reads as one tidy table."""

    __slots__ = ()

    @abstractmethod
    def rows(self) -> list[Row]:
        """One dict per row."""

    def to_pandas(self) -> "pd.DataFrame":
        """`rows()` as a data frame. Needs pandas."""
        return data_frame(self.rows())

    def _repr_html_(self) -> str:
        from sparenet.report.notebook import table_html

        return table_html(self.rows(), getattr(self, "notes", ()))
