"""The table and the figures of docs/cosets.md, from the two files of `benchmarks.scoreboard`."""

import argparse
import itertools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy import read_rows
from benchmarks.report import Row, markdown, plot, rounded
from benchmarks.scoreboard import AUTO, MATCHING, TESSERACT
from sagms_sinter.report.plots import label_rate_axes, new_figure, save
from sagms_sinter.report.rates import Rate

PUBLISHED, COSET = "Tesseract, published", "sagms-coset"
_DECODERS = [PUBLISHED, MATCHING, AUTO, "sagms-coset-w250", COSET]
_CALIBRATED = [
    "color_d5_z_p0.002",
    "color_d7_z_p0.002",
    "color_d9_z_p0.002",
    "surface_d5_z_p0.002",
    "surface_d7_z_p0.002",
    "bb_72_z_p0.002",
]


def _cell(row: Row | None) -> str:
    if row is None:
        return ""
    rate = Rate(int(row["errors"]), int(row["shots"]))
    value = f"{rate.value:.2e} ({rate.errors:,})" if rate.errors else f"< {rate.interval[1]:.0e}"
    return f"{value.replace('e-0', 'e-')}, {rounded(float(row['seconds']) / rate.shots * 1e6)}"


def table(rows: list[Row]) -> str:
    found = {(row["circuit"], row["decoder"]): row for row in rows}
    circuits = sorted(
        (circuit for circuit, name in found if name == PUBLISHED),
        key=lambda circuit: circuit[-1],
        reverse=True,
    )
    return markdown(
        ["circuit", *_DECODERS],
        [[f"`{c}`", *(_cell(found.get((c, name))) for name in _DECODERS)] for c in circuits],
    )


def calibration_figure(bins: list[Row]) -> Figure:
    figure = new_figure(10, 4.2)
    odds, selected = figure.subplots(1, 2)
    for circuit in _CALIBRATED:
        own = [row for row in bins if (row["circuit"], row["decoder"]) == (circuit, COSET)]
        shots, errors, foretold = np.array(
            [[row[key] for key in ("shots", "errors", "foretold")] for row in own], float
        ).T
        seen, label = errors >= 3, circuit.removesuffix("_z_p0.002")
        look = {"marker": "o", "markersize": 3, "linewidth": 1, "label": label}
        odds.errorbar(
            (foretold / shots)[seen], (errors / shots)[seen], (np.sqrt(errors) / shots)[seen], **look
        )
        kept, left = (np.cumsum(each[::-1])[::-1] for each in (shots, errors))
        selected.plot(100 * (1 - kept / kept[0])[left >= 3], (left / kept)[left >= 3], **look)
    odds.plot([3e-4, 0.5], [3e-4, 0.5], color="black", linewidth=0.6)
    odds.set(
        xscale="log",
        yscale="log",
        xlabel="chance of failure that the confidence gives",
        ylabel="share that failed",
    )
    odds.legend(fontsize="small")
    label_rate_axes(selected, None, log_p=False)
    selected.set(xlabel="least sure shots dropped, %", ylabel="logical errors per kept shot")
    return figure


def _summary(rows: list[Row], bins: list[Row]) -> None:
    found = {(row["circuit"], row["decoder"]): row for row in rows}
    for name in _DECODERS[2:]:
        pairs = [
            (row, found[c, PUBLISHED])
            for (c, decoder), row in found.items()
            if decoder == name and c.endswith("0.002")
        ]
        expected = [
            int(ours["shots"]) * int(theirs["errors"]) / int(theirs["shots"]) for ours, theirs in pairs
        ]
        errors, auto = (np.array([int(ours[key]) for ours, _ in pairs]) for key in ("errors", "auto_errors"))
        print(
            f"{name} at p = 0.002: {errors.sum()} errors, {sum(expected):.0f} at Tesseract's rates, "
            f"{auto.sum()} for {AUTO}"
        )
        print(
            "  over Tesseract's:",
            {
                ours["circuit"]: round(float(ratio), 2)
                for (ours, _), ratio in zip(pairs, errors / expected, strict=True)
            },
        )
    for circuit, name in itertools.product(
        dict.fromkeys(row["circuit"] for row in rows), (PUBLISHED, TESSERACT)
    ):
        if circuit.endswith("0.002") and (circuit, name) in found:
            theirs, ours = (
                float(found[circuit, each]["seconds"]) / int(found[circuit, each]["shots"])
                for each in (name, COSET)
            )
            print(f"{circuit}: {name} takes {theirs:.3g} s, {theirs / ours:.0f} times {COSET}'s")
    for family, sure in itertools.product(("color", "surface", "bb"), (False, True)):
        own = [
            row
            for row in bins
            if row["decoder"] == COSET
            and row["circuit"].startswith(family)
            and (int(row["confidence"]) >= 3) == sure
        ]
        seen, foretold = (sum(float(row[key]) for row in own) for key in ("errors", "foretold"))
        print(
            f"{family}, {'from' if sure else 'below'} 3 nats: "
            f"{seen:.0f} failures seen, {foretold:.0f} foretold"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of scoreboard.csv and calibration.csv")
    parser.add_argument("figures", type=Path, help="a folder")
    options = parser.parse_args()
    counts, calibration = (read_rows(options.data / name) for name in ("scoreboard.csv", "calibration.csv"))
    print(table(counts))
    _summary(counts, calibration)
    shown = [
        row | {"task": row["circuit"]}
        for name in _DECODERS[::-1]
        for row in counts
        if row["decoder"] == name and row["circuit"].endswith("0.002")
    ]
    plot(shown, options.figures / "scoreboard.png")
    save(calibration_figure(calibration), options.figures / "confidence.png")
