"""What is labelled is matched by its labels, or refused."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def index_of(values: Any) -> Any:
    """That of a pandas object, and else None."""
    return values.index if hasattr(values, "iloc") else None


def _is_numbering(labels: Sequence[Any]) -> bool:
    """Whether they are only the positions that pandas gives what has no labels."""
    return list(labels) == list(range(len(labels)))


def in_order(title: str, values: Any, wanted: Any, *, may_be_plain: bool = False) -> Any:
    """The rows of ``values`` that have the ``wanted`` labels. Without labels, ``values`` itself.

    With ``may_be_plain``, mere positions that are not those labels count as none.
    """
    index = index_of(values)
    if wanted is None or (index is None and not isinstance(values, Mapping)):
        return values
    if index is not None and hasattr(wanted, "equals") and index.equals(wanted):
        return values
    labels = list(values if index is None else index)
    places = {label: place for place, label in enumerate(labels)}
    missing = [label for label in wanted if label not in places]
    if labels == list(wanted) or (missing and may_be_plain and _is_numbering(labels)):
        return list(values.values()) if index is None else values
    if missing or len(places) < len(labels):
        fault = f"lack {missing[0]!r}" if missing else "repeat, and are in another order"
        raise ValueError(
            f"{title}: its labels {fault}; to match it by position, give it as a plain array"
        )
    if index is None:
        return [values[label] for label in wanted]
    return values.iloc[[places[label] for label in wanted]]


def by_variable(title: str, values: Any, names: list[str]) -> Any:
    """One value or column for each variable, in their order, if the variables have names."""
    if names[0] == "x[1]" and not isinstance(values, Mapping):
        is_named = hasattr(values, "iloc") and names[0] in values.keys()  # noqa: SIM118
        if not is_named:
            return values
    if hasattr(values, "iloc") and np.ndim(values) == 2:
        bare = values.rename(columns=lambda own: own if own in names else _without_prefix(own))
        return in_order(title, bare.T, names, may_be_plain=True).T
    if hasattr(values, "iloc"):
        values = values.rename(lambda own: own if own in names else _without_prefix(own))
    return in_order(title, values, names, may_be_plain=True)


def _without_prefix(label: Any) -> Any:
    """A result's column ``x.rate`` has the variable ``rate``."""
    return label.removeprefix("x.") if isinstance(label, str) else label
