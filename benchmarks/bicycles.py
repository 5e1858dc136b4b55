"""The README's figure: a file of `sagms collect --rounds`, with the published rates of the gross code."""

import argparse
from pathlib import Path

from sagms_sinter.report.curves import chart_of
from sagms_sinter.report.plots import draw_rates, label_rate_axes, new_figure, save
from sagms_sinter.report.rates import PerRound, Rate
from sagms_sinter.study.store import read_stats

#: Errors a shot over 12 rounds, from the counts in astra-decoders/gari-nms.
_PUBLISHED = {
    "GARI": ("--", "s", {0.002: 4.2e-6, 0.003: 6.9e-5, 0.004: 7.3e-4, 0.005: 6.3e-3, 0.006: 4.2e-2}),
    "Relay-BP": (":", "^", {0.002: 6.5e-6, 0.003: 1.6e-4, 0.004: 4.5e-3, 0.005: 7.6e-2}),
}
_MANY = 10**12

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    parser.add_argument("plot", type=Path)
    options = parser.parse_args()
    figure = new_figure(7.6, 4.6)
    axes = figure.subplots()
    handles, labels = [], []
    for index, (group, decoder, points) in enumerate(chart_of(read_stats(options.csv), None, True).curves):
        settings = dict(part.split("=") for part in group.split(", "))
        name = f"{settings['code']}, {settings['rounds']} rounds"
        handles.append(draw_rates(axes, points, color=f"C{index}"))
        labels.append(f"{name}: {decoder}")
        for rival, (line, marker, rates) in _PUBLISHED.items() if name == "bb_144_12, 12 rounds" else ():
            converted = [PerRound(Rate(round(rate * _MANY), _MANY), 12, 12).value for rate in rates.values()]
            handles += axes.plot(
                list(rates), converted, marker + line, color=f"C{index}", fillstyle="none", linewidth=1
            )
            labels.append(f"{name}: {rival}, published")
    label_rate_axes(axes, None, by_round=True)
    axes.set_xticks(list(_PUBLISHED["GARI"][2]))
    axes.set_title("Z memory, uniform circuit noise. Bars are 95 % Wilson intervals.", fontsize="small")
    figure.legend(handles, labels, fontsize="small", loc="outside lower center", ncols=2)
    save(figure, options.plot)
