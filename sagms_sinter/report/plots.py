"""What pictures of error rates share."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from sagms_sinter.analyses.scaling.family import Quantity
from sagms_sinter.collect.store import replacing
from sagms_sinter.plugin.sampler import FRAME_ERRORS
from sagms_sinter.report.page import LINES
from sagms_sinter.report.rates import Rate

P_LABEL = "physical error rate p"
_MARKERS = "osx^+Dv"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(picture, format=path.suffix.lower().lstrip(".") or "png")
    with replacing(path) as file:
        file.write(picture.getvalue())


def draw_rates(axes: Axes, points: Iterable[tuple[float, Rate | Quantity]], **style: Any) -> Any:
    """A curve with 95 % intervals. A point with no error is an arrow down from its upper bound."""
    points = sorted(points, key=lambda point: point[0])
    seen = [(x, rate) for x, rate in points if rate.value]
    errors = [[abs(rate.interval[end] - rate.value) for _, rate in seen] for end in (0, 1)]
    style = {"marker": "o", "markersize": 4, "linewidth": 1.2, "capsize": 2, **style}
    curve = axes.errorbar([x for x, _ in seen], [rate.value for _, rate in seen], errors, **style)
    for x, rate in points:
        if not rate.value and 0 < (bound := rate.interval[1]) < 1:
            arrow = {
                "capsize": style["capsize"],
                "linewidth": style["linewidth"],
                "color": curve[0].get_color(),
            }
            axes.errorbar(x, bound, bound / 2, uplims=True, **arrow)
            axes.plot(
                x,
                bound,
                **{key: value for key, value in style.items() if key.startswith("marker")},
                color=arrow["color"],
            )
    return curve


def label_rate_axes(axes: Axes, key: str | None, log_p: bool = True, by_round: bool = False) -> None:
    axes.set_yscale("log")
    axes.set_ylabel(
        f"{'frame' if key == FRAME_ERRORS else 'logical'} errors per {'round' if by_round else 'shot'}"
    )
    axes.grid(which="major", alpha=0.3)
    if log_p:
        axes.set_xscale("log")
        axes.set_xlabel("noise strength p")
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5) if high < 100 * low else (1,)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def decoder_look(index: int) -> dict[str, Any]:
    """Hollow markers of unequal shape show through each other."""
    marker, line = _MARKERS[index % len(_MARKERS)], LINES[index % len(LINES)]
    return {"marker": marker, "markersize": 6, "fillstyle": "none", "linestyle": line}


def own_labels(usual: Sequence[str], given: Sequence[str]) -> list[str]:
    """The user's labels take the first places of the legend."""
    if len(given) > len(usual):
        raise ValueError(f"--labels gives {len(given)}, but the legend has {len(usual)}: {'; '.join(usual)}")
    return [*given, *usual[len(given) :]]
