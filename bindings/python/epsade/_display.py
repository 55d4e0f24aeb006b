"""Results as text and as tables for notebooks."""

import html
from collections.abc import Mapping
from typing import Any

Sections = Mapping[str, Mapping[str, Any]]

_MOST_ROWS = 30


def _rows(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    # Adding 0 takes the sign from a negative zero.
    rows = [
        (str(name), f"{value + 0:.10g}" if isinstance(value, float) else str(value))
        for name, value in list(values.items())[:_MOST_ROWS]
    ]
    left_out = len(values) - len(rows)
    return [*rows, ("...", f"{left_out} more")] if left_out else rows


def as_text(sections: Sections) -> str:
    lines = []
    for title, values in sections.items():
        rows = _rows(values)
        width = max((len(name) for name, _ in rows), default=0)
        lines += [title] * bool(rows) + [f"  {name:<{width}}  {value}" for name, value in rows]
    return "\n".join(lines)


def as_html(sections: Sections) -> str:
    cell = '<{0} style="text-align: left"{2}>{1}</{0}>'.format
    lines = []
    for title, values in sections.items():
        lines += [cell("th", html.escape(title), ' colspan="2"')] * bool(values)
        lines += [
            "".join(cell("td", html.escape(text), "") for text in row) for row in _rows(values)
        ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def table_as_html(columns: Mapping[str, Any]) -> str:
    """The first rows, without an array's elements and without columns that have no value."""
    count = max(map(len, columns.values()), default=0)
    cells = {
        name: [_cell(value) for value in column[:_MOST_ROWS].tolist()]
        for name, column in columns.items()
        if name != "history" and (name.startswith(("x.", "stderr.")) or not name.endswith("]"))
    }
    cells = {name: own for name, own in cells.items() if any(own)}
    lines = ["".join(f"<th>{html.escape(name)}</th>" for name in cells)]
    lines += [
        "".join(f"<td>{own}</td>" for own in row) for row in zip(*cells.values(), strict=True)
    ]
    rest = f"<p>The first {_MOST_ROWS} of {count} rows.</p>" * (count > _MOST_ROWS)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>" + rest


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.7g}" if isinstance(value, float) else html.escape(str(value))
