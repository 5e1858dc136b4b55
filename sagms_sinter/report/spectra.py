"""Tables and the figure of failure spectra."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sagms_sinter.analyses.spectrum import details
from sagms_sinter.analyses.spectrum.descents import SplitSpectrum
from sagms_sinter.analyses.spectrum.estimates import Estimate, Spectrum
from sagms_sinter.report.plots import decoder_look, label_rate_axes, new_figure
from sagms_sinter.report.rates import aligned, short, with_interval


def curve_csv(spectra: Mapping[str, Spectrum], at: Sequence[float]) -> str:
    rows = (",".join(map(str, (name, p, *spectrum.at(p)))) for name, spectrum in spectra.items() for p in at)
    return "".join(f"{row}\n" for row in ("decoder,p,rate,low,high", *rows))


def spectrum_tables(spectra: Mapping[str, Spectrum], at: Sequence[float]) -> str:
    split = {name: each for name, each in spectra.items() if isinstance(each, SplitSpectrum)}
    tables = [
        _lists_table(split) if split else _shares_table(spectra),
        _rates_table(spectra, at),
    ]
    return "\n\n".join(aligned(table) for table in tables if len(table) > 1)


def _shares_table(spectra: Mapping[str, Spectrum]) -> list[list[object]]:
    rows: list[list[object]] = [["decoder", "weight", "errors tried", "failures", "f(w) [95 % interval]"]]
    for name, spectrum in spectra.items():
        for weight, share in spectrum.shares.items():
            failures, shots = details.failures_and_shots(spectrum, weight)
            exact = f"{share.rate:.3g}, exactly: all were tried"
            text = exact if share.low == share.high else with_interval(*share)
            rows.append([name, weight, f"{shots:,}", f"{failures:,}", text])
    return rows


def _lists_table(spectra: Mapping[str, SplitSpectrum]) -> list[list[object]]:
    rows: list[list[object]] = [["decoder", "faults", "light failures listed"]]
    for name, spectrum in spectra.items():
        for weight, count, in_full in details.listed_failures(spectrum):
            rows.append([name, weight, f"{count:,}{': all were tried' * in_full}"])
    return rows


def _rates_table(spectra: Mapping[str, Spectrum], at: Sequence[float]) -> list[list[object]]:
    """Columns that no row fills are left out."""
    names = "decoder", "p", "rate [95 % interval]", "shots kept", "proven floor", "sampled floor"
    rows = []
    for (name, spectrum), p in itertools.product(spectra.items(), at):
        rate, low, _ = estimate = spectrum.at(p)
        text, floors = with_interval(*estimate), ["", ""]
        if isinstance(spectrum, SplitSpectrum):
            text = text if spectrum.has_mixed(p) else f"{short(rate)} [{short(low)}, no upper end]"
            sampled = details.sampled_floor(spectrum, p)
            floors = [short(spectrum.floor(p)), with_interval(*sampled) if sampled else ""]
        kept = with_interval(*spectrum.kept(p)) if details.discards_shots(spectrum) else ""
        rows.append([name, f"{p:g}", text, kept, *floors])
    columns = [(title, *cells) for title, *cells in zip(names, *rows, strict=True) if any(cells)]
    return [list(row) for row in zip(*columns, strict=True)]


def spectrum_figure(
    spectra: Mapping[str, Spectrum], at: Sequence[float], key: str | None, title: str
) -> Figure:
    figure = new_figure(10, 4.4)
    by_weight, by_noise = figure.subplots(1, 2)
    noises = np.geomspace(min(at), max(at), 25 if len(at) > 1 else 1).tolist()
    for index, (name, spectrum) in enumerate(spectra.items()):
        look = decoder_look(index) | {"color": f"C{index}"}
        _draw(by_weight, {w: share for w, share in spectrum.shares.items() if share.high}, look)
        rate, low, high = np.array([spectrum.at(p) for p in noises]).T
        by_noise.fill_between(noises, low, high, where=high < 1, color=look["color"], alpha=0.2, linewidth=0)
        by_noise.plot(noises, np.where(rate > 0, rate, np.nan), **look | {"markevery": []}, label=name)
        points = {p: spectrum.at(p) for p in at}
        open_ended = {p: each for p, each in points.items() if each.high == 1 and each.rate}
        points |= {p: each._replace(high=each.rate) for p, each in open_ended.items()}
        _draw(by_noise, points, look | {"linestyle": "none"})
        for p, each in open_ended.items():
            by_noise.errorbar(p, each.rate, each.rate, lolims=True, color=look["color"])
    label_rate_axes(by_weight, key, log_p=False)
    by_weight.set(xlabel="weight w", ylabel="share f(w) of the errors that fail")
    by_weight.xaxis.set_major_locator(MaxNLocator(integer=True))
    label_rate_axes(by_noise, key)
    by_noise.legend(fontsize="small", handlelength=3.5)
    notes = (
        "Bars and bands are 95 % intervals. An arrow down is the upper bound where nothing failed, "
        "and an arrow up has no upper end. A proven zero is not drawn."
    )
    figure.suptitle(f"{title}\n{notes}", fontsize="small", parse_math=False)
    return figure


def _draw(axes: Axes, points: Mapping[float, Estimate] | Mapping[int, Estimate], look: dict) -> None:
    seen = np.array([(x, *estimate) for x, estimate in points.items() if estimate.rate]).reshape(-1, 4)
    axes.errorbar(seen[:, 0], seen[:, 1], abs(seen[:, 2:].T - seen[:, 1]), capsize=2, linewidth=1.2, **look)
    for x, (rate, _, high) in points.items():
        if high and not rate:
            axes.errorbar(x, high, high / 2, uplims=True, color=look["color"])
