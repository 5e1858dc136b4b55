"""A table and a plot, from a file of `benchmarks.accuracy` or `benchmarks.circuits`."""

import argparse
import itertools
from pathlib import Path
from typing import Any

from matplotlib.ticker import NullFormatter

from benchmarks.accuracy import read_rows
from sagms_sinter.report.plots import draw_rates, label_rate_axes, new_figure, save
from sagms_sinter.report.rates import Rate

Row = dict[str, str]
_COLUMNS = 4


def _rate(row: Row) -> Rate:
    return Rate(int(row["errors"]), int(row["shots"]))


def _microseconds(row: Row) -> float:
    return float(row["seconds"]) / int(row["shots"]) * 1e6


def _by_task(rows: list[Row]) -> dict[str, list[Row]]:
    return {
        task: [row for row in rows if row["task"] == task] for task in dict.fromkeys(r["task"] for r in rows)
    }


def table(rows: list[Row]) -> str:
    """With the last columns of whichever benchmark made the rows."""
    paired = "our_speed" in rows[0]
    last = ["its failures there", "its speed"] if paired else ["as likely"]
    header, lines = ["task", "decoder", "failures / shots", "rate [95 % interval]", "µs a shot", *last], []
    for task, of_task in _by_task(rows).items():
        for row, label in zip(of_task, itertools.chain([f"`{task}`"], itertools.repeat("")), strict=False):
            rate, time, ours = _rate(row), _microseconds(row), row["decoder"] == "sagms-auto"
            if paired:
                last = ["", ""] if ours else [row["our_errors"], f"{rounded(float(row['our_speed']))}×"]
            else:
                last = [f"{int(row['at_least_as_likely']) / rate.errors:.0%}" if ours and rate.errors else ""]
            name = f"**{row['decoder']}**" if ours else row["decoder"]
            lines.append([label, name, f"{rate.errors:,} / {rate.shots:,}", str(rate), rounded(time), *last])
    return markdown(header, lines)


def markdown(header: list[str], lines: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [header, ["---"] * len(header), *lines])


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.0f}" if number >= 10 else f"{number:.2g}"


def plot(rows: list[Row], path: Path) -> None:
    tasks = _by_task(rows)
    height = -(-len(tasks) // _COLUMNS)
    figure = new_figure(12, 2.7 * height + 0.6)
    decoders = list(dict.fromkeys(row["decoder"] for row in rows))
    handles: dict[str, Any] = {}
    for index, (task, of_task) in enumerate(tasks.items()):
        axes = figure.add_subplot(height, _COLUMNS, index + 1)
        for row in of_task:
            number = decoders.index(row["decoder"])
            look = {
                "color": f"C{number}",
                "marker": "*osD^v<>"[number % 8],
                "markersize": 6 if number else 12,
            }
            draw_rates(axes, [(_microseconds(row), _rate(row))], linestyle="none", **look)
            handles[row["decoder"]] = (
                axes.containers[-1] if _rate(row).errors else handles.get(row["decoder"])
            )
        label_rate_axes(axes, None, log_p=False)
        axes.set(xscale="log", xlabel="µs a shot")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_title(task, fontsize="small")
        axes.tick_params(which="both", labelsize="small")
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=len(handles))
    save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    print(table(read_rows(options.csv)), end="")
    if options.plot:
        plot(read_rows(options.csv), options.plot)


if __name__ == "__main__":
    main()
