"""How often each detector fires, in the shots and in models of them."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sagms_sinter.report import page


def detection_figure(
    fired: NDArray[np.integer], shots: int, models: Mapping[str, NDArray[np.float64]]
) -> Figure:
    figure, rates, detectors = page.new_page(page.PAGE, 4), fired / shots, np.arange(len(fired))
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
    above.plot(detectors, rates, "o", color="black", markersize=2, label=f"{shots:,} shots")
    noise = 2 * np.sqrt(np.maximum(fired, 1) * (1 - rates)) / shots
    below.fill_between(detectors, -noise, noise, color="0.85", step="mid", label="two standard errors")
    for index, (name, own) in enumerate(models.items()):
        look = {
            "color": page.COLOURS[index + 1],
            "marker": "x+"[index % 2],
            "markersize": 3,
            "linestyle": "none",
        }
        above.plot(detectors, own, **look, label=name)
        below.plot(detectors, own - rates, **look)
    above.set(ylabel="detection rate")
    below.set(xlabel="detector", ylabel="model less shots")
    entries = [
        each for axes in (above, below) for each in zip(*axes.get_legend_handles_labels(), strict=True)
    ]
    return page.finish(figure, "", entries)
