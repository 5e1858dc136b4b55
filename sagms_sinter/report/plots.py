"""Error rate against noise."""

import io
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from sagms_sinter.plugin.sampler import FRAME_ERRORS, FUSED
from sagms_sinter.report.rates import Rate, caveats, rate_of
from sagms_sinter.study.store import replacing
from sagms_sinter.study.tasks import describe


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix.lower().lstrip(".") or "png")
    with replacing(path) as file:
        file.write(picture.getvalue())


def draw_rates(axes: Axes, points: Iterable[tuple[float, Rate]], **style: Any) -> None:
    """A curve with 95 % Wilson intervals. A point with no error is an arrow down from its upper bound."""
    points = sorted(points)
    seen = [(x, rate) for x, rate in points if rate.errors]
    errors = [[abs(rate.interval[end] - rate.value) for _, rate in seen] for end in (0, 1)]
    style = {"marker": "o", "markersize": 4, "linewidth": 1.2, "capsize": 2, **style}
    curve = axes.errorbar([x for x, _ in seen], [rate.value for _, rate in seen], errors, **style)
    for x, rate in points:
        if rate.shots and not rate.errors:
            axes.errorbar(x, rate.interval[1], rate.interval[1] / 2, uplims=True, color=curve[0].get_color())


def label_rate_axes(axes: Axes, key: str | None, log_p: bool = True) -> None:
    axes.set_yscale("log")
    axes.set_ylabel("frame errors per shot" if key == FRAME_ERRORS else "logical errors per shot")
    axes.grid(which="major", alpha=0.3)
    if log_p:
        axes.set_xscale("log")
        axes.set_xlabel("noise strength p")
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5) if high < 100 * low else (1,)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def noise_of(stats: sinter.TaskStats) -> float | None:
    p = stats.json_metadata.get("p") if isinstance(stats.json_metadata, dict) else None
    return p if isinstance(p, int | float) and 0 < p < math.inf else None


def rate_figure(all_stats: Sequence[sinter.TaskStats], key: str | None) -> Figure:
    """A curve for each decoder and each value of the metadata other than p."""
    if key is not None:
        all_stats = [stats for stats in all_stats if stats.decoder.endswith(FUSED)]
        if not all_stats:
            raise ValueError(f"only {FUSED} decoders count frame errors, and no row is from one")
    curves = defaultdict(list)
    for stats in all_stats:
        if (p := noise_of(stats)) is not None:
            curves[_group(stats.json_metadata), stats.decoder].append((p, rate_of(stats, key)))
    if not curves:
        raise ValueError("no row has a p above 0 in its metadata; name circuit files like d=5,p=0.001.stim")
    groups = {group for group, _ in curves}
    figure = new_figure(8.4, max(4.6, 0.16 * len(curves)))
    axes = figure.subplots()
    looks = itertools.cycle(itertools.product(("-", "--", ":"), "osD^", range(10)))
    for ((group, decoder), points), (line, marker, colour) in zip(
        sorted(curves.items()), looks, strict=False
    ):
        label = decoder if len(groups) == 1 else f"{group}: {decoder}"
        draw_rates(
            axes, points, label=label.replace("$", r"\$"), linestyle=line, marker=marker, color=f"C{colour}"
        )
    label_rate_axes(axes, key)
    title = [*(groups if len(groups) == 1 else ()), *caveats(all_stats), "Bars are 95 % Wilson intervals."]
    axes.set_title("\n".join(title).strip(), fontsize="small", parse_math=False)
    figure.legend(loc="outside right upper", fontsize="small" if len(curves) < 15 else "x-small")
    return figure


def _group(metadata: dict[str, Any]) -> str:
    rest = {key: value for key, value in metadata.items() if key not in ("p", "px", "py", "pz")}
    shares = [metadata.get(key) for key in ("px", "py", "pz")]
    if all(isinstance(share, int | float) for share in shares):
        rest["X:Y:Z"] = ":".join(f"{share / metadata['p']:.3g}" for share in shares)
    return describe(rest)
