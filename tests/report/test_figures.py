"""Every kind of picture is fit to print, with 1, 6 and 20 curves."""

import collections
import itertools

import numpy as np
import pytest
import sinter
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from sagms_sinter import Budget, Comparison, Spectrum
from sagms_sinter.analyses.scaling.answers import answers_of
from sagms_sinter.analyses.spectrum.estimates import Estimate
from sagms_sinter.report import discards, page
from sagms_sinter.report.budgets import budget_figure
from sagms_sinter.report.comparisons import comparison_figure
from sagms_sinter.report.curves import Quoting, chart_of
from sagms_sinter.report.detections import detection_figure
from sagms_sinter.report.families import MetadataKeys, families_of
from sagms_sinter.report.rate_plots import rate_figure, rate_plot
from sagms_sinter.report.scaling_plots import scaling_figure
from sagms_sinter.report.spectra import spectrum_figure
from sagms_sinter.sampling.sites import Sites

LONG = "a_long_name_that_somebody_gave_to_a_circuit_of_theirs_v"


def row(metadata, rate, decoder="sagms-auto", **counts):
    shots = 10**6
    errors = round(shots * min(rate, 0.4))
    return sinter.TaskStats(f"{metadata}{decoder}", decoder, metadata, shots, errors, **counts)


def rate_picture(tasks, strengths, quoting, **options):
    rows = [
        row(metadata | {"p": p}, 0.1 * (p / max(strengths)) ** (2 + index / 3) / (1 + index), decoder)
        for index, (metadata, decoder) in enumerate(tasks)
        for p in strengths
    ]
    return rate_figure(rate_plot(chart_of(rows, quoting).curves, quoting, **options))


def codes_in_two_bases(count):
    codes = [{"code": "n46_k2_0123456789ab", "rounds": 9}]
    codes += [
        {"code": f"surface:{d}", "d": d, "k": 1, "qubits": 2 * d * d, "rounds": d} for d in range(3, 30, 2)
    ]
    tasks = [
        (code | {"basis": b, "noise": "uniform", "schedule": "fast"}, "sagms-auto")
        for code in codes
        for b in "XZ"
    ]
    return rate_picture(
        tasks[:count], [0.001, 0.002, 0.003, 0.0045, 0.005], Quoting(None, True, True), break_even=True
    )


def decoders_close_together(count):
    tasks = [({"code": "gb_126_20"}, f"sagms-i{each + 1}-p0.1") for each in range(count)]
    return rate_picture(tasks, np.linspace(0.01001, 0.01009, 9).tolist(), Quoting())


def long_names_far_apart(count):
    tasks = [({"circuit": f"{LONG}{each}", "note": LONG * 3}, "bposd") for each in range(count)]
    return rate_picture(tasks, [1e-9, 1e-5, 0.1], Quoting())


def against_discards(count):
    rows = []
    for index in range(count):
        errors = {nats: 3000 // (1 + index) >> nats for nats in range(14)}
        custom = {f"shots@{nats}": 50_000 for nats in errors} | {
            f"errors@{nats}": n for nats, n in errors.items()
        }
        counts = {"discards": 300_000, "custom_counts": collections.Counter(custom)}
        rows.append(
            row({"d": 3 + 2 * index, "p": 0.001}, sum(errors.values()) / 1e6, "sagms-auto-gaps", **counts)
        )
    curves, _ = discards.trade_offs(rows)
    return discards.figure_of(curves, *discards.names_of(curves))


def scaling(count):
    rows = [
        row({"d": d, "p": p, "r": d, "k": 1}, 0.05 * (p / 0.01) ** ((d + 1) / 2))
        for d in range(3, 3 + 2 * count, 2)
        for p in ((0.004, 0.007, 0.009) if count > 1 else (0.002, 0.004, 0.007, 0.009))
    ]
    families, _ = families_of(rows, MetadataKeys())
    return scaling_figure([(each, answers_of(each.points, {}, 1e-12)) for each in families])[0]


def spectra(count):
    found = {}
    for index in range(count):
        spectrum = found[f"sagms-i{index + 1}"] = Spectrum(
            Sites(0.01, np.full(30, 0.01), np.ones(1), "", 0, None), None
        )
        for weight in range(12):
            errors = min(weight**4 * (weight > 1 + index % 3) * 10 // (1 + index), 10**5)
            spectrum._add(weight, False, sinter.AnonTaskStats(shots=10**5, errors=errors))
    return spectrum_figure(found, [0.001, 0.01, 0.03], None, "[[72,12,6]]; decoded as for p = 0.01")


def budget(by, groups, places=None):
    slopes = {group: 2 / (2 + index) for index, group in enumerate(groups)}
    intervals = {group: (0.9 * slope, 1.1 * slope) for group, slope in slopes.items()}
    result = Budget(slopes, intervals, Estimate(1e-4, 9e-5, 1.1e-4), None)
    return budget_figure(result, by, "surface:5, rounds=d, p=0.002, with sagms-auto held fixed", places or {})


def comparison(count):
    history = np.array([(100 * step, count * step, 2 * step, step) for step in (1, 3, 10, 30, 100)])
    counts = 10_000, 0, 100 * count + 200, 100 * count + 100, 200, 100, 1.0, 1.0
    ratio = (count + 2) / (count + 1)
    names = "sagms-auto", "bposd" if count == 1 else "tesseract-long-beam-sparsify-color-code-like"
    return comparison_figure(
        Comparison(*names, *counts, ratio, ratio / 1.03, ratio * 1.03, None, None, history), False
    )


def detections(count):
    rates = 0.05 + 0.01 * np.sin(np.arange(24 * count))
    return detection_figure(np.round(1e4 * rates), 10_000, {"guess": 1.1 * rates, "fit": 1.01 * rates})


PICTURES = {
    **{each.__name__: each for each in (codes_in_two_bases, decoders_close_together, long_names_far_apart)},
    **{each.__name__: each for each in (against_discards, scaling, spectra, comparison, detections)},
    "budget by kind": lambda count: budget("kind", ["measurements", LONG, *map(str, range(18))][:count]),
    "budget by round": lambda count: budget("round", range(count)),
    "budget by qubit": lambda count: budget(
        "qubit", range(count), {q: (q % 5, q // 5) for q in range(count)}
    ),
}


def boxes_of_text(figure):
    """Of each text that is drawn. A tick outside its axis is not."""
    boxes, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            boxes[text] = Text.get_window_extent(text, renderer)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.draw_without_rendering()
    return boxes


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, *(pytest.param(count, marks=pytest.mark.slow) for count in (6, 20))])
@pytest.mark.parametrize("kind", PICTURES)
def test_no_text_is_clipped_or_overlaps_and_the_axes_keep_most_of_the_page(kind, count):
    figure = PICTURES[kind](count)
    boxes = boxes_of_text(figure)
    assert len(boxes) > 5 and figure.get_figwidth() in (page.COLUMN, page.PAGE) and figure.get_figheight() < 9
    assert Bbox.union([figure.bbox, *boxes.values()]).bounds == figure.bbox.bounds
    assert [
        (a, b) for a, b in itertools.combinations(boxes, 2) if boxes[a].padded(-1).overlaps(boxes[b])
    ] == []
    assert min(text.get_fontsize() for text in boxes) >= 4
    assert sum(axes.get_position(original=True).size.prod() for axes in figure.axes) > 0.5


def test_curves_differ_without_colour():
    looks = [page.look(index) for index in range(60)]
    assert len({(each["color"], each["marker"]) for each in looks}) == 60
    assert len({each["marker"] for each in looks[:9]}) == 9
    luminances = [np.power(to_rgb(colour), 2.2) @ [0.2126, 0.7152, 0.0722] for colour in page.COLOURS[:5]]
    assert np.diff(np.sort(np.cbrt(luminances))).min() > 0.08
