"""The tables of docs/accuracy.md, from files of `benchmarks.scoreboard`, `.accuracy` or `.circuits`."""

import argparse
from pathlib import Path

from benchmarks.accuracy import read_rows

Row = dict[str, str]


def table(rows: list[Row]) -> str:
    return _paired_table(rows) if "our_speed" in rows[0] else _rates_table(rows)


def _rates_table(rows: list[Row]) -> str:
    """A line for each task, and a column for each decoder."""
    cells = {(row["task"], row["decoder"]): _rate_and_time(row) for row in rows}
    tasks, decoders = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    lines = [[_label(task), *(cells.get((task, decoder), "") for decoder in decoders)] for task in tasks]
    return markdown(["", *(f"`{name}`" if name.startswith("sagms") else name for name in decoders)], lines)


def _rate_and_time(row: Row) -> str:
    errors, shots = int(row["errors"]), int(row["shots"])
    rate = f"{errors / shots:.{2 if errors >= 300 else 1}e}".replace("e-0", "e-")
    return f"{rate} ({errors:,}), {_duration(float(row['seconds']) / shots)}"


def _paired_table(rows: list[Row]) -> str:
    lines = [
        [
            _label(row["task"]),
            row["decoder"],
            *(f"{int(row[count]):,}" for count in ("shots", "errors", "our_errors")),
            f"{rounded(float(row['our_speed']))}×",
        ]
        for row in rows
    ]
    return markdown(["", "peer", "shots", "its failures", "ours", "our speed"], lines)


def _label(task: str) -> str:
    return f"`{task.removesuffix('_z_p0.002')}`"


def _duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{rounded(seconds * scale)} {unit}"


def markdown(header: list[str], lines: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [header, ["---"] * len(header), *lines])


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.0f}" if number >= 10 else f"{number:.2g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="their rows make one table")
    print(table([row for path in parser.parse_args().files for row in read_rows(path)]), end="")
