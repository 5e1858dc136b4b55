"""MacKay's alist format, and its GF(4) form, which goes on to list each entry's value."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.limits import require_code_size
from sagms_sinter.formats.text import Line, fields_of, is_whole_number, whole_numbers


class _Numbers:
    """Numbers in order, whatever the line breaks, each with the line that it stood on."""

    def __init__(self, lines: list[Line]) -> None:
        parsed = [whole_numbers(line, fields_of(line)) for line in lines]
        self.values = np.concatenate([np.zeros(0, np.int64), *parsed])
        self.lines = np.repeat([line.number for line in lines], [len(numbers) for numbers in parsed])

    def take(
        self, count: int, low: int, high: int, what: str, last: Line
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        if len(self.values) < count:
            raise last.error(f"the file ends within the {what}; it may be cut short")
        values, lines = self.values[:count], self.lines[:count]
        self.values, self.lines = self.values[count:], self.lines[count:]
        if len(wrong := np.flatnonzero((values < low) | (values > high))):
            raise ValueError(
                f"line {lines[wrong[0]]}: the {what} must be from {low} to {high}, not {values[wrong[0]]}"
            )
        return values, lines

    def drop_padding(self) -> None:
        self.values, self.lines = self.values[self.values != 0], self.lines[self.values != 0]


def read_alist(lines: list[Line]) -> tuple[sparse.coo_array, bool]:
    """Returns the matrix, and whether the file gives GF(4) values."""
    if len(lines) > 1 and not all(map(is_whole_number, fields_of(lines[0]))):
        lines = lines[1:]  # a title
    sizes = whole_numbers(lines[0], fields_of(lines[0]))
    if len(sizes) != 2 or sizes.min() < 1:
        raise lines[0].error("an alist starts with two positive numbers, its columns and its rows")
    n, m = sizes.tolist()
    require_code_size(m, n)
    numbers, last = _Numbers(lines[1:]), lines[-1]
    largest, _ = numbers.take(2, 0, max(n, m), "largest degrees", last)
    column_degrees, _ = numbers.take(n, 0, largest[0], "column degrees", last)
    row_degrees, degree_lines = numbers.take(m, 0, largest[1], "row degrees", last)
    entries = int(column_degrees.sum())
    if row_degrees.sum() != entries:
        raise ValueError(
            f"line {degree_lines[0]}: the row degrees add up to {row_degrees.sum()}, "
            f"the column degrees to {entries}"
        )
    require_code_size(m, n, entries)

    numbers.drop_padding()
    rows, row_lines = numbers.take(entries, 1, m, "row numbers", last)
    columns, column_lines = numbers.take(entries, 1, n, "column numbers", last)
    by_column = (rows - 1) * n + np.repeat(np.arange(n), column_degrees)
    by_row = np.repeat(np.arange(m), row_degrees) * n + columns - 1
    for cells, where, others in ((by_column, row_lines, by_row), (by_row, column_lines, by_column)):
        _require_listed_once(cells, where, others, n)
    values, has_values = np.ones(entries, np.int64), len(numbers.values) > 0
    if has_values:
        values, _ = numbers.take(entries, 1, 3, "rows' values", last)
        again, again_lines = numbers.take(entries, 1, 3, "columns' values", last)
        order = np.argsort(by_column)
        if len(wrong := order[again[order] != values[np.argsort(by_row)]]):
            raise ValueError(
                f"line {again_lines[wrong[0]]}: {_cell(by_column[wrong[0]], n)} has another value in its row"
            )
    if len(numbers.values):
        raise ValueError(
            f"line {numbers.lines[0]}: the matrix has ended but the numbers go on; check the degrees"
        )
    return sparse.coo_array((values, np.divmod(by_row, n)), shape=(m, n)), has_values


def _require_listed_once(
    cells: NDArray[np.int64], lines: NDArray[np.int64], others: NDArray[np.int64], n: int
) -> None:
    repeated = np.ones(len(cells), np.bool_)
    repeated[np.unique(cells, return_index=True)[1]] = False
    for wrong, cause in (
        (repeated, "is listed twice"),
        (~np.isin(cells, others), "is not listed by both its row and its column"),
    ):
        if wrong.any():
            raise ValueError(f"line {lines[wrong.argmax()]}: {_cell(cells[wrong.argmax()], n)} {cause}")


def _cell(cell: int, n: int) -> str:
    return f"row {cell // n + 1}, column {cell % n + 1}"
