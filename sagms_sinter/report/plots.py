"""Error rate against noise."""

import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from sagms_sinter.collect.store import replacing
from sagms_sinter.plugin.sampler import FRAME_ERRORS
from sagms_sinter.report.curves import Curve
from sagms_sinter.report.rates import PerRound, Rate, caveats

_LINES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_MARKERS = "osx^+Dv"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix.lower().lstrip(".") or "png")
    with replacing(path) as file:
        file.write(picture.getvalue())


def draw_rates(axes: Axes, points: Iterable[tuple[float, Rate | PerRound]], **style: Any) -> Any:
    """A curve with 95 % Wilson intervals. A point with no error is an arrow down from its upper bound."""
    points = sorted(points, key=lambda point: point[0])
    seen = [(x, rate) for x, rate in points if rate.errors]
    errors = [[abs(rate.interval[end] - rate.value) for _, rate in seen] for end in (0, 1)]
    style = {"marker": "o", "markersize": 4, "linewidth": 1.2, "capsize": 2, **style}
    curve = axes.errorbar([x for x, _ in seen], [rate.value for _, rate in seen], errors, **style)
    for x, rate in points:
        if rate.shots and not rate.errors:
            axes.errorbar(x, rate.interval[1], rate.interval[1] / 2, uplims=True, color=curve[0].get_color())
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
    marker, line = _MARKERS[index % len(_MARKERS)], _LINES[index % len(_LINES)]
    return {"marker": marker, "markersize": 6, "fillstyle": "none", "linestyle": line}


def rate_figure(curves: Sequence[Curve], key: str | None, all_stats: Sequence[sinter.TaskStats]) -> Figure:
    """A colour for each code, and a line style for each decoder. With one code, decoders get colours too."""
    groups = list(dict.fromkeys(curve.group for curve in curves))
    decoders = list(dict.fromkeys(curve.decoder for curve in curves))
    settings = [group.split(", ") for group in groups]
    common = [part for part in settings[0] if all(part in others for others in settings)]
    figure = new_figure(8.4, max(4.6, 0.16 * len(curves)))
    axes = figure.subplots()
    handles, labels = [], []
    for group, decoder, points in curves:
        colour, kind = (
            groups.index(group) if len(groups) > 1 else decoders.index(decoder),
            decoders.index(decoder),
        )
        look = decoder_look(kind) | {
            "marker": _MARKERS[(kind + colour // 10) % len(_MARKERS)]
        }  # colours repeat
        handles.append(draw_rates(axes, points, color=f"C{colour}", **look))
        own = ", ".join(part for part in group.split(", ") if part not in common)
        labels.append(legend_label(own, decoder))
    rates = [rate for curve in curves for _, rate in curve.points]
    label_rate_axes(axes, key, by_round=isinstance(rates[0], PerRound))
    _tick_each(axes, sorted({p for curve in curves for p, _ in curve.points}))
    arrows = (
        "" if all(rate.errors for rate in rates) else " An arrow is the upper bound where no shot failed."
    )
    title = [", ".join(common), *caveats(all_stats), f"Bars are 95 % Wilson intervals.{arrows}"]
    axes.set_title("\n".join(title).strip(), fontsize="small", parse_math=False)
    add_legend(figure, handles, labels)
    return figure


def legend_label(settings: str, decoder: str) -> str:
    """Matplotlib hides a label that starts with an underscore, and reads mathematics between dollars."""
    return re.sub("^_", " _", (f"{settings}: {decoder}" if settings else decoder).replace("$", r"\$"))


def add_legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    size = "small" if len(labels) < 15 else "x-small"
    figure.legend(handles, labels, loc="outside right upper", fontsize=size, handlelength=3.5)


def _tick_each(axes: Axes, noises: list[float]) -> None:
    """A tick at each p that has room for its label, and always at the last."""
    room = (noises[-1] / noises[0]) ** 0.09
    ticks = [noises[-1]]
    for p in reversed(noises[:-1]):
        if p * room <= ticks[-1]:
            ticks.append(p)
    axes.set_xticks(ticks[::-1])
