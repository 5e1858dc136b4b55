"""Tables and the figure of failure spectra."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sagms_sinter.analyses.spectrum import details
from sagms_sinter.analyses.spectrum.descents import SplitSpectrum
from sagms_sinter.analyses.spectrum.estimates import Estimate, Spectrum
from sagms_sinter.formats.curves import CURVE_COLUMNS
from sagms_sinter.report import page
from sagms_sinter.report.curves import Quoting
from sagms_sinter.report.plots import P_LABEL
from sagms_sinter.report.rate_plots import rate_name
from sagms_sinter.report.rates import aligned, short, with_interval
from sagms_sinter.report.tables import csv_text


def curve_csv(spectra: Mapping[str, Spectrum], at: Sequence[float]) -> str:
    return csv_text([CURVE_COLUMNS, *((name, p, *each.at(p)) for name, each in spectra.items() for p in at)])


def curve_strengths(at: Sequence[float]) -> list[float]:
    return sorted({*at, *np.geomspace(min(at), max(at), 25)[1:-1].tolist()}) if len(at) > 1 else list(at)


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
    figure, noises, entries = page.new_page(page.PAGE, 3), curve_strengths(at), []
    by_weight, by_noise = figure.subplots(1, 2)
    for index, (name, spectrum) in enumerate(spectra.items()):
        look = page.look(index)
        entries.append((Line2D([], [], **look), name))
        _draw(by_weight, {w: share for w, share in spectrum.shares.items() if share.high}, look)
        rate, low, high = np.array([spectrum.at(p) for p in noises]).T
        by_noise.fill_between(
            noises,
            low,
            high,
            where=high < 1,
            color=look["color"],
            alpha=0.25 / len(spectra) ** 0.7,
            linewidth=0,
        )
        by_noise.plot(noises, np.where(rate > 0, rate, np.nan), **look | {"markevery": []})
        points = {p: spectrum.at(p) for p in at}
        open_ended = {p: each for p, each in points.items() if each.high == 1 and each.rate}
        points |= {p: each._replace(high=each.rate) for p, each in open_ended.items()}
        _draw(by_noise, points, look | {"linestyle": "none"})
        for p, each in open_ended.items():
            by_noise.errorbar(
                p, each.rate, each.rate, lolims=True, capsize=1.5, linewidth=1, color=look["color"]
            )
    by_weight.set(yscale="log", xlabel="weight w", ylabel="share f(w) of the errors that fail")
    by_weight.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    by_noise.set(xscale="log", yscale="log", xlabel=P_LABEL, ylabel=rate_name(Quoting(key)))
    for axes in (by_weight, by_noise):
        axes.grid(alpha=0.25, linewidth=0.5)
    notes = (
        "Bars and bands are 95 % intervals. Arrows down are upper bounds, and arrows up have no upper end."
    )
    return page.finish(figure, f"{title}\n{notes}", entries)


def _draw(axes: Axes, points: Mapping[float, Estimate] | Mapping[int, Estimate], look: dict) -> None:
    seen = np.array([(x, *estimate) for x, estimate in points.items() if estimate.rate]).reshape(-1, 4)
    axes.errorbar(
        seen[:, 0], seen[:, 1], abs(seen[:, 2:].T - seen[:, 1]), capsize=1.5, elinewidth=0.7, **look
    )
    for x, (rate, _, high) in points.items():
        if high and not rate:
            axes.errorbar(x, high, high / 2, uplims=True, capsize=1.5, linewidth=1, color=look["color"])
