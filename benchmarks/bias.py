"""The CSS and the XZZX surface code against bias, with `sagms-auto` and correlated PyMatching."""

import argparse
import csv
from pathlib import Path

from sagms_sinter import Comparison, compare_decoders, memory_circuit
from sagms_sinter.report.plots import draw_rates, label_rate_axes, new_figure, save
from sagms_sinter.report.rates import Rate

DISTANCE, P = 5, 0.004
_BIASES = 0.5, 1, 3, 10, 30, 100, 300, 1000
_CODES = {"surface": "CSS", "xzzx": "XZZX"}
_DECODERS = {"sagms-auto": "-", "pymatching-correlated": ":"}


def measure(family: str, bias: float, errors: int) -> Comparison:
    circuit = memory_circuit(
        f"{family}:{DISTANCE}", P, rounds=DISTANCE, basis="XZ", noise=f"uniform,bias={bias}", schedule="fast"
    )
    ours, theirs = _DECODERS
    return compare_decoders(circuit, ours, theirs, 2**62, max_errors=errors, seed=round(10 * bias))


def _draw(rows: list[dict[str, str]], path: Path) -> None:
    figure = new_figure(6, 4.2)
    axes = figure.subplots()
    for index, (family, name) in enumerate(_CODES.items()):
        for decoder, line in _DECODERS.items():
            own = [row for row in rows if row["code"] == family]
            points = [(float(row["bias"]), Rate(int(row[decoder]), int(row["shots"]))) for row in own]
            draw_rates(axes, points, color=f"C{index}", linestyle=line, label=f"{name}, {decoder}")
    label_rate_axes(axes, None, log_p=False)
    axes.set(xscale="log", xlabel="bias")
    axes.set_xticks(_BIASES, map(str, _BIASES))
    axes.legend(fontsize="small")
    axes.set_title(
        f"Surface codes of distance {DISTANCE} under uniform noise at p = {P}\n"
        f"{DISTANCE} rounds, basis XZ, schedule fast; bars are 95 % intervals",
        fontsize="medium",
    )
    save(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path, help="the CSV file, which is measured unless it exists")
    parser.add_argument(
        "--errors", type=int, default=800, help="shots that either decoder gets wrong, a point"
    )
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    if not options.counts.exists():
        lines = [",".join(["code", "bias", "shots", *_DECODERS])]
        for family, bias in ((family, bias) for family in _CODES for bias in _BIASES):
            found = measure(family, bias, options.errors)
            lines.append(f"{family},{bias},{found.shots},{found.errors_a},{found.errors_b}")
        options.counts.write_text("\n".join(lines) + "\n", "utf-8")
    if options.plot:
        _draw(list(csv.DictReader(options.counts.read_text("utf-8").splitlines())), options.plot)
