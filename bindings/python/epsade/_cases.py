"""A sweep's cases, in the form that the native half reads."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _bounds
from ._labels import in_order, index_of
from ._options import ComplexError, Floats, floats, real, unmasked, word
from ._parameters import Shape, element_names
from ._problem import Problem

CaseColumn = tuple[str, Floats | tuple[list[str], Floats] | list[str]]


@dataclass(frozen=True)
class Ragged:
    """An array for each case, one after another. They differ only in their first axis."""

    values: NDArray[np.floating]
    ends: NDArray[np.uintp]
    trailing: Shape = ()

    @classmethod
    def of_stack(cls, stack: NDArray[Any]) -> "Ragged":
        """The first axis is that of the cases. Single precision is kept, to spare a copy."""
        kind = np.float32 if stack.dtype == np.float32 else np.float64
        ends = np.arange(1, len(stack) + 1, dtype=np.uintp) * np.uintp(math.prod(stack.shape[1:]))
        values: NDArray[Any] = np.ascontiguousarray(real(stack), kind).reshape(-1)
        return cls(values, ends, stack.shape[2:])

    @classmethod
    def of_list(cls, arrays: Sequence[Floats]) -> "Ragged":
        trailing = next((own.shape[1:] for own in arrays if own.size), ())
        if any(own.ndim == 0 or (own.size and own.shape[1:] != trailing) for own in arrays):
            raise ValueError("the arrays differ in more than their lengths")
        ends = np.cumsum([own.size for own in arrays], dtype=np.uintp)
        return cls(np.concatenate([own.ravel() for own in arrays]), ends, trailing)

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def sizes(self) -> NDArray[Any]:
        sizes = self.ends.astype(np.intp)
        sizes[1:] -= self.ends[:-1].astype(np.intp)
        return sizes

    def of_case(self, case: int) -> Floats:
        own = self.values[self.ends[case - 1] if case else 0 : self.ends[case]]
        return own.astype(float).reshape(-1, *self.trailing)


@dataclass(kw_only=True)
class Cases:
    columns: list[CaseColumn] | None = None
    """The keys, which rows store."""
    indices: int = 0
    """How many of them come from an index."""
    labels: list[CaseColumn] = field(default_factory=list)
    arrays: list[tuple[str, Ragged]] = field(default_factory=list)
    """Rows store only the fingerprint of these, and of the limits."""
    limits: list[Ragged | None] = field(default_factory=lambda: [None] * 3)
    """The variables' lower bounds, upper bounds and starts."""
    least_points: int = 1
    count: int | None = None
    index: Any = None
    """The labels by which starts and bounds are matched with the cases."""
    abscissa: Floats = field(default_factory=lambda: np.empty(0))
    """What a report draws a fit's data against, if all cases share it."""

    def arrays_of(self, case: int) -> dict[str, Floats]:
        return {name: own.of_case(case) for name, own in self.arrays}

    def forms(self, problem: Problem) -> dict[tuple[int, ...], Problem]:
        """A problem of functions again, for each set of sizes that the arrays have."""
        if not self.arrays or not problem._keywords.shapes:
            return {}
        shapes = problem._keywords.shapes
        if self.count == 1 and all(
            shapes.get(name) == own.values.shape for name, own in self.arrays
        ):
            return {tuple(own.values.size for _, own in self.arrays): problem}
        sizes = np.stack([own.sizes for _, own in self.arrays], axis=1)
        firsts = [0] if (sizes == sizes[0]).all() else np.unique(sizes, True, axis=0)[1]
        forms = {}
        for case in (case for case in firsts if sizes[case].min() >= self.least_points):
            try:
                form = problem._with_arrays(self.arrays_of(case))
                if form._keywords.shapes != problem._keywords.shapes:
                    # A function that cannot take these lengths would end the whole sweep.
                    with np.errstate(all="ignore"):
                        form.evaluate(_bounds.read(form.bounds, None).point(0.5))
                forms[tuple(sizes[case].tolist())] = form
            except (ValueError, TypeError, IndexError) as error:
                # Its row says that the case was not run.
                logging.getLogger("epsade").warning("case %d: %s", case + 1, error)
        return forms

    def place(self, variables: list[str], x0: Any, bounds: Any) -> None:
        """Takes each case's starts and bounds."""
        sides: list[Any] = [None, None, x0]
        if isinstance(bounds, Mapping):
            sides[:2] = [{name: pair[side] for name, pair in bounds.items()} for side in (0, 1)]
        elif bounds is not None:
            pairs = floats(bounds)
            if pairs.ndim < 2 or pairs.shape[-1] != 2:
                raise ValueError(f"bounds: expected shape (cases, variables, 2), not {pairs.shape}")
            sides[:2] = pairs[..., 0], pairs[..., 1]
        titles = "bounds", "bounds", "x0"
        tables = [
            _by_variable(*each, variables, self.index) for each in zip(titles, sides, strict=True)
        ]
        count = self.count or max((len(own) for own in tables if own is not None), default=0)
        for place, table in enumerate(tables):
            if table is not None and len(table) not in (1, count):
                raise ValueError(f"{titles[place]}: {len(table)} rows for {count} cases")
            if table is not None:
                self.limits[place] = Ragged.of_stack(
                    np.broadcast_to(table, (count, len(variables)))
                )


def _by_variable(title: str, given: Any, variables: list[str], index: Any) -> Floats | None:
    """A row for each case, or one for all. NaN stands for a variable that is not named."""
    if given is None:
        return None
    is_labelled = isinstance(given, Mapping) or hasattr(given, "iloc")
    labels = list(given.keys()) if is_labelled else []
    names = {own: own if own in variables else str(own).removeprefix("x.") for own in labels}
    if (
        isinstance(given, Mapping)
        and not set(names.values()) <= set(variables)
        and index is not None
    ) and all(label in given for label in index):
        rows = [_by_variable(title, given[label], variables, None) for label in index]
        return np.concatenate([row for row in rows if row is not None])
    if isinstance(given, Mapping) or any(isinstance(own, str) for own in labels):
        is_table = not isinstance(given, Mapping) and set(variables) <= set(names.values())
        for name in () if is_table else set(names.values()) - set(variables):
            raise ValueError(f"{title}: `{name}` is none of the variables {variables}")
        columns = {names[own]: given[own] for own in labels if names[own] in variables}
        if index is None:
            index = next((own for own in map(index_of, columns.values()) if own is not None), None)
        each = [
            floats(
                in_order(f"{title}: `{name}`", columns.get(name, np.nan), index, may_be_plain=True)
            )
            for name in variables
        ]
        given = np.stack(np.broadcast_arrays(*each), axis=-1)
    elif hasattr(given, "columns"):
        given = in_order(title, given, index, may_be_plain=True)
    table = np.atleast_2d(floats(given))
    if table.ndim != 2 or table.shape[1] != len(variables):
        raise ValueError(f"{title}: expected {len(variables)} variables, but got {table.shape}")
    return table


def read(cases: Any, problems: list[Problem]) -> Cases:
    """From a mapping or a data frame."""
    indices = 0
    if isinstance(cases, Mapping):
        indexes = (
            list(own) if isinstance(own, Mapping) else index_of(own) for own in cases.values()
        )
        labels = next((own for own in indexes if own is not None), None)
        columns = {title: in_order(f"cases: `{title}`", cases[title], labels) for title in cases}
    elif hasattr(cases, "columns"):
        titles = list(getattr(cases, "column_names", cases.columns))
        columns = {title: cases[title] for title in titles}
        if len(columns) < len(titles):
            raise ValueError("cases: two columns have the same title")
        labels = index_of(cases)
        if labels is not None:
            index = _of_index(cases.index)
            indices = len(index)
            columns = index | columns
    else:
        raise TypeError(
            "cases must be a DataFrame, a mapping of columns or the path of a CSV file, "
            f"not a {type(cases).__name__}"
        )
    cells = {str(title): _cells(str(title), columns[title], problems) for title in columns}
    arrays = {title: own for title, own in cells.items() if isinstance(own, Ragged)}
    counts = {title: len(own) for title, own in cells.items()}
    count = next(iter(counts.values()), None)
    if all(_has_elements(title, own, problems) for title, own in arrays.items()):
        keys = [(title, _elements(title, own)) for title, own in cells.items()]
        return Cases(columns=keys, indices=indices, count=count, index=labels)
    for title in (title for title in counts if counts[title] != count):
        raise ValueError(f"cases: `{title}` has {counts[title]} values, and the first has {count}")
    keys = [(title, own) for title, own in cells.items() if not isinstance(own, Ragged)]
    named = [(title.removeprefix("param."), own) for title, own in arrays.items()]
    for name, own in named:
        _check_data(name, own, problems)
    return Cases(columns=keys or None, indices=indices, arrays=named, count=count, index=labels)


def _of_index(index: Any) -> dict[Any, Any]:
    """A level with a name is a column like any other. Without one, text labels the cases."""
    named = {name: index.get_level_values(name) for name in index.names if name is not None}
    return named or ({} if index.dtype.kind in "iuf" else {"case": [*map(str, index)]})


def _cells(title: str, values: Any, problems: list[Problem]) -> Floats | list[str] | Ragged:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"cases: `{title}` needs a value for each case, not {values!r:.60}")
    is_plain = isinstance(values, np.ndarray) and values.dtype.kind != "O"
    cells: Any = (
        values if is_plain else [getattr(cell, "as_py", lambda c=cell: c)() for cell in values]
    )
    if not any(np.ndim(cell) > 0 for cell in cells[:1]):
        for problem in problems:
            if problem._keywords.shapes.get(title):
                raise ValueError(f"cases: `{title}` is an array, so it needs one for each case")
        # Whole numbers go as text, since a label may have more digits than a float.
        are_numbers = np.asarray(cells).dtype.kind in "bf"
        return floats(cells) if are_numbers else [word(cell) for cell in cells]
    try:
        if is_plain:
            return Ragged.of_stack(unmasked(cells))
        return Ragged.of_list([floats(cell) for cell in cells])
    except ComplexError as error:
        raise ComplexError(f"cases: `{title}`: {error}") from None
    except (TypeError, ValueError):
        raise ValueError(f"cases: `{title}` needs numbers of one shape in every case") from None


def _elements(title: str, column: Any) -> Any:
    """An array becomes a key for each of its elements."""
    if not isinstance(column, Ragged):
        return column
    rows = np.asarray(column.values, dtype=float).reshape(len(column), -1)
    return element_names(title, column.of_case(0).shape), rows


def _has_elements(title: str, column: Ragged, problems: list[Problem]) -> bool:
    """Whether each number is finite, and has an element of its own in each problem."""
    name = title.removeprefix("param.")
    shape = column.of_case(0).shape
    beyond = [
        [size + (axis == own) for own, size in enumerate(shape)] for axis in range(len(shape))
    ]

    def fits(problem: Problem) -> bool:
        def has(index: Iterable[int]) -> bool:
            return problem._native.can_set(f"{name}[{','.join(map(str, index))}]")

        is_known = problem._native.can_set(name) or name in problem._keywords.shapes
        return not is_known or (has(shape) and not any(map(has, beyond)))

    is_even = bool((column.sizes == column.sizes[0]).all())
    return is_even and all(map(fits, problems)) and bool(np.isfinite(column.values).all())


def _check_data(name: str, column: Ragged, problems: list[Problem]) -> None:
    for position in np.flatnonzero(np.isinf(column.values))[:1]:
        case = np.searchsorted(column.ends, position, side="right") + 1
        raise ValueError(f"cases: row {case}, column `{name}`: a number is infinite; a gap is NaN")
    for problem in problems:
        own = problem._keywords.shapes.get(name, (1,) if problem._native.can_set(name) else None)
        if own is not None and (not own or own[1:] != column.trailing):
            raise ValueError(
                f"cases: `{name}` has shape {column.of_case(0).shape} in a case, which is not its "
                f"shape in `{problem.name}`; only the first axis of an array may differ"
            )
