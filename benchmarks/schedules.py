"""The tables and the figure of docs/schedules.md: memories under the default, fast and searched schedules.

A row that the CSV file already has is not measured again. Searches run on one thread, by CPU time.
With PropHunt's and AlphaSyndrome's schedules written as our JSON in a folder `tables`:

  python -m benchmarks.schedules counts.csv --sections published --published tables --search-seconds 10
  python -m benchmarks.schedules counts.csv --sections searched fast curves --search-seconds 30 --plot out.png
"""

import argparse
import csv
import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from benchmarks.report import markdown
from sagms_sinter import StabilizerCode, load_code
from sagms_sinter.analyses.schedules.find_schedule import ScheduleSearch
from sagms_sinter.analyses.schedules.trials import MemoryTrial, memories, run_trials
from sagms_sinter.circuits.memory import FAST, period_by_default, table_for
from sagms_sinter.circuits.tables import Schedule
from sagms_sinter.gf2.spans import matrix_from_supports
from sagms_sinter.report.plots import draw_rates, label_rate_axes, new_figure, save
from sagms_sinter.report.rates import Rate

_P, _NO_IDLING, _PAPERS_CODE = 0.002, "uniform,idle=0", "gb_126_28"
_SEARCHED = ["gb_46_2", "gb_48_6", _PAPERS_CODE, "bb_144_12"]
_DENSE = [*_SEARCHED[:3], "gb_180_10", "gb_126_20", "gb_254_28", "gb_900_50"]
#: At the usual p, the gross code fails too rarely to count.
_RAISED = {"bb_144_12": 0.004}
_CURVES = {
    "default": (0.001, 0.002, 0.003),
    FAST: (0.002, 0.003, 0.004),
    "searched": (0.002, 0.003, 0.004),
}
_COLUMNS = ["code", "noise", "p", "circuit", "period", "search_seconds", "shots", "errors", "seconds"]


class Point(NamedTuple):
    code: str
    circuit: str
    noise: str = "uniform"
    p: float = _P


Rows = dict[Point, dict[str, str]]


def read(path: Path) -> Rows:
    rows = csv.DictReader(path.read_text("utf-8").splitlines()) if path.exists() else ()
    return {Point(row["code"], row["circuit"], row["noise"], float(row["p"])): row for row in rows}


def _points(section: str, published: dict[str, Schedule]) -> Iterator[Point]:
    if section == "published":
        for name in published:
            yield from (Point(name, circuit) for circuit in ("default", FAST, "searched"))
            yield from (Point(name, circuit, _NO_IDLING) for circuit in ("published", "searched"))
    elif section == "searched":
        for name in _SEARCHED:
            yield from (Point(name, circuit, p=_RAISED.get(name, _P)) for circuit in ("default", "searched"))
    elif section == "fast":
        yield from (Point(name, circuit) for name in _DENSE for circuit in ("default", FAST))
    else:
        yield from (Point(_PAPERS_CODE, circuit, p=p) for circuit, noises in _CURVES.items() for p in noises)


def _code_of(table: Schedule) -> StabilizerCode:
    supports = ([[qubit for qubit, _ in check] for check in side] for side in (table.x, table.z))
    return StabilizerCode.from_css(*(matrix_from_supports(side, table.n) for side in supports))


def _searched(point: Point, code: StabilizerCode, options: argparse.Namespace) -> Schedule:
    path = options.found / f"{point.code},{point.noise}.json"
    if not path.exists():
        search = ScheduleSearch(code, _P, point.noise, options.search_seconds, 1, 1, time.process_time)
        search.run()
        search.best().save(path)
    return Schedule.load(path)


def _measure(point: Point, published: dict[str, Schedule], options: argparse.Namespace) -> list[object]:
    code = _code_of(published[point.code]) if point.code in published else load_code(point.code)
    is_searched = point.circuit == "searched"
    schedule = (
        _searched(point, code, options)
        if is_searched
        else {"default": None, FAST: table_for(code, FAST), "published": published.get(point.code)}[
            point.circuit
        ]
    )
    trial = MemoryTrial(memories(code, point.p, point.noise, schedule), np.random.default_rng(), threads=1)
    run_trials([trial], time.process_time, time.process_time() + options.seconds, options.errors)
    period = schedule.period if schedule else period_by_default(code)
    setting = [
        point.code,
        point.noise,
        point.p,
        point.circuit,
        period,
        f"{options.search_seconds * is_searched:g}",
    ]
    return [*setting, trial.shots, trial.errors, f"{trial.seconds:.2f}"]


def _rate(row: dict[str, str]) -> float:
    return int(row["errors"]) / int(row["shots"])


def _cell(row: dict[str, str] | None) -> str:
    if row is None:
        return ""
    rate = f"{_rate(row):.1e} ({row['errors']})".replace("e-0", "e-")
    return f"{rate if int(row['errors']) else 'none in ' + format(int(row['shots']), ',')}; {row['period']}"


def tables(rows: Rows) -> list[str]:
    """The bicycle codes, and those with published schedules."""
    circuits = ["default", FAST, "searched"]
    bicycles = [
        [
            f"`{name}`" + (f" at p = {_RAISED[name]}" if name in _RAISED else ""),
            *(_cell(rows.get(Point(name, each, p=_RAISED.get(name, _P)))) for each in circuits),
        ]
        for name in dict.fromkeys(_DENSE + _SEARCHED)
        if any(point.code == name for point in rows)
    ]
    columns = [*((each, "uniform") for each in circuits), ("published", _NO_IDLING), ("searched", _NO_IDLING)]
    names = [point.code for point in rows if point.circuit == "published"]
    grid = [[rows[Point(name, *column)] for column in columns] for name in names]
    means = [
        f"{geometric_mean([_rate(line[index]) / _rate(line[base]) for line in grid]):.2f}"
        for index, base in enumerate([0, 0, 0, 3, 3])
    ]
    others = [[f"`{name}`", *map(_cell, line)] for name, line in zip(names, grid, strict=True)]
    header = ["code", *circuits, "`idle=0`: published", "`idle=0`: searched"]
    return [markdown(header[:4], bicycles), markdown(header, [*others, ["ratio, geometric mean", *means]])]


def _draw(rows: Rows, path: Path) -> None:
    figure = new_figure(6, 4.4)
    axes = figure.subplots()
    for index, (circuit, noises) in enumerate(_CURVES.items()):
        some = [rows[Point(_PAPERS_CODE, circuit, p=p)] for p in noises]
        points = [(float(row["p"]), Rate(int(row["errors"]), int(row["shots"]))) for row in some]
        draw_rates(axes, points, color=f"C{index}", label=f"{circuit}, {some[0]['period']} steps a round")
    label_rate_axes(axes, None)
    ticks = sorted(set(itertools.chain(*_CURVES.values())))
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.legend(title="schedule", fontsize="small")
    axes.set_title(
        "The [[126,28]] code under uniform circuit noise, with sagms-auto\n"
        "3 rounds, X and Z memories added; bars are 95 % intervals",
        fontsize="medium",
    )
    save(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path, help="the CSV file")
    parser.add_argument(
        "--sections", nargs="*", default=[], choices=["published", "searched", "fast", "curves"]
    )
    parser.add_argument("--published", type=Path, help="a folder of other people's schedules, as our JSON")
    parser.add_argument(
        "--found", type=Path, default=Path("results/schedules"), help="keeps searches' results"
    )
    parser.add_argument("--search-seconds", type=float, default=60)
    parser.add_argument("--seconds", type=float, default=60, help="of decoding, for each row")
    parser.add_argument("--errors", type=int, default=400, help="ends a row")
    parser.add_argument("--plot", type=Path, help="draws the curves")
    options = parser.parse_args()
    files = sorted(options.published.glob("*.json")) if options.published else []
    published = {path.stem: Schedule.load(path) for path in files}
    if not options.counts.exists():
        options.counts.write_text(",".join(_COLUMNS) + "\n", "utf-8")
    for point in (point for section in options.sections for point in _points(section, published)):
        if point not in read(options.counts):
            row = _measure(point, published, options)
            with options.counts.open("a", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerow(row)
    if any(point.circuit == "published" for point in read(options.counts)):
        print(*tables(read(options.counts)), sep="\n")
    if options.plot:
        _draw(read(options.counts), options.plot)
