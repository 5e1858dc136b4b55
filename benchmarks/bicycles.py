"""The README's figure: sampled rates of bicycle codes, and the gross code's beside published ones."""

import argparse
from pathlib import Path

from matplotlib.axes import Axes

from sagms_sinter.collect.store import read_stats
from sagms_sinter.report.curves import Quoting, chart_of
from sagms_sinter.report.plots import draw_rates, label_rate_axes, new_figure, save
from sagms_sinter.report.rates import Rate

#: Errors a shot over 12 rounds: each peer's lowest. docs/accuracy.md has the sources.
_PUBLISHED = {
    "Relay-BP": ("^:", {0.002: 6.5e-6, 0.003: 1.6e-4, 0.004: 4.5e-3, 0.005: 4.3e-2, 0.006: 2.0e-1}),
    "GARI": ("s--", {0.002: 3.9e-6, 0.003: 5.3e-5, 0.004: 7.3e-4, 0.005: 6.3e-3, 0.006: 4.2e-2}),
    "p-bit": ("D-.", {0.002: 2.2e-6, 0.003: 2.5e-5, 0.004: 5.5e-4, 0.005: 7.7e-3}),
}
_GROSS = "bb_144_12"


def _draw_by_round(axes: Axes, sampled: Path) -> None:
    for index, (series, points) in enumerate(chart_of(read_stats(sampled), Quoting(per_round=True)).curves):
        label = f"{dict(series.settings)['code']}, {series.rounds[-1]} rounds"
        draw_rates(axes, points, color=f"C{index}", label=label)
    label_rate_axes(axes, None, by_round=True)
    axes.set_title("sagms-auto on three bicycle codes", fontsize="medium")


def _draw_gross(axes: Axes, sampled: Path) -> None:
    points = [
        (each.json_metadata["p"], Rate(each.errors, each.shots))
        for each in read_stats(sampled)
        if each.json_metadata["code"] == _GROSS
    ]
    draw_rates(axes, points, color="C0", label="sagms-auto")
    for rival, (look, rates) in _PUBLISHED.items():
        label = f"{rival}, published"
        axes.plot(
            *zip(*rates.items(), strict=True), look, color="0.35", fillstyle="none", linewidth=1, label=label
        )
    label_rate_axes(axes, None)
    axes.set_title(f"the gross code, {_GROSS}, over 12 rounds", fontsize="medium")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sampled", type=Path, help="of `sagms collect --rounds`")
    parser.add_argument("plot", type=Path)
    options = parser.parse_args()
    figure = new_figure(10, 4.4)
    left, right = figure.subplots(1, 2)
    _draw_by_round(left, options.sampled)
    _draw_gross(right, options.sampled)
    for each in (left, right):
        each.legend(fontsize="small")
    figure.suptitle("Z memory, uniform circuit noise. Bars are 95 % intervals.", fontsize="small")
    save(figure, options.plot)
