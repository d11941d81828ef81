"""How networks, results and studies show themselves in Jupyter."""

from collections.abc import Iterable, Sequence
from html import escape

import attrs

from sparenet.errors import SparenetError
from sparenet.model.network import Graph
from sparenet.report.drawing import draw
from sparenet.report.findings import worst_parts
from sparenet.report.wording import figure, printable, provenance, share
from sparenet.solving.result import Result
from sparenet.tables import Row, columns

_MOST_ROWS = 30
_PARTS_SHOWN = 10


def network_html(network: Graph) -> str:
    from sparenet.report.figures import inline_svg

    try:
        return f'<div style="overflow-x: auto">{inline_svg(draw(network))}</div>'
    except SparenetError as error:
        return _paragraph(
            f"A network of {len(network)} stations, which cannot be drawn yet: {error}"
        )


def result_html(result: Result) -> str:
    fleet = (
        "" if result.availability is None else f"Fleet availability {share(result.availability)}. "
    )
    stations = table_html(result.rows("stations"))
    if result.bases:
        stations = f"<details><summary>Stations</summary>{stations}</details>"
    made = provenance(result.solver, result.accuracy, result.error_estimate)
    parts = [attrs.asdict(part) for part in worst_parts(result)[:_PARTS_SHOWN]]
    return (
        _paragraph(f"{fleet}{made[0].upper()}{made[1:]}.")
        + table_html(result.rows(), result.notes)
        + (table_html(parts) if parts else "")
        + stations
    )


def table_html(rows: Sequence[Row], notes: Iterable[str] = ()) -> str:
    header = [key for key in columns(rows) if any(row.get(key) is not None for row in rows)]
    head = "".join(f"<th>{escape(printable(key))}</th>" for key in header)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(figure(row.get(key)))}</td>" for key in header) + "</tr>"
        for row in rows[:_MOST_ROWS]
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if rows else ""
    rest = (
        [f"{len(rows) - _MOST_ROWS:,} more rows are in to_pandas()."] if rows[_MOST_ROWS:] else []
    )
    content = table + "".join(map(_paragraph, [*rest, *notes]))
    # The classes keep MathJax from typesetting dollar signs in names.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _paragraph(text: str) -> str:
    return f"<p>{escape(printable(text))}</p>"
