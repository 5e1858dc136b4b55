import pytest
import sinter

from sagms_sinter.report.curves import chart_of
from sagms_sinter.report.plots import rate_figure


def stats(metadata, decoder="sagms", errors=10, name=""):
    return sinter.TaskStats(
        strong_id=f"{name}{metadata}{decoder}",
        decoder=decoder,
        json_metadata=metadata,
        shots=1000,
        errors=errors,
    )


def drawn(rows, by_round=False):
    figure = rate_figure(chart_of(rows, None, by_round).curves, None, rows)
    return figure.axes[0], [text.get_text().strip() for text in figure.legends[0].texts]


@pytest.mark.parametrize(
    "metadata",
    [
        {"d": 3, " p": 0.001},
        {"d": 3, "P": 0.001},
        {"circuit": "surface_d3_p0.001"},
        {"circuit": "d3-p1e-3"},
        {"p": "0.001"},
    ],
)
def test_p_is_found_wherever_it_is_unambiguous(metadata):
    (curve,), left_out, _ = chart_of([stats(metadata)], None, False)
    assert (curve.points[0][0], left_out) == (0.001, [])


@pytest.mark.parametrize("metadata", [{"circuit": "p0.1_p0.2"}, {"circuit": "step3"}, {"p": 0}, None])
def test_a_task_that_is_left_out_is_named_with_the_fix(metadata):
    curves, (line,), _ = chart_of([stats(metadata)], None, False)
    assert not curves and "name circuit files like d=5,p=0.001.stim" in line


def test_different_tasks_are_never_joined():
    rows = [stats({"p": p}, name=folder) for folder in "ab" for p in (0.1, 0.2)]
    assert [len(curve.points) for curve in chart_of(rows, None, False).curves] == [1] * 4
    folders = {row.strong_id: {"folder": row.strong_id[0]} for row in rows}
    assert [(curve.group, len(curve.points)) for curve in chart_of(rows, None, False, folders).curves] == [
        ("folder=a", 2),
        ("folder=b", 2),
    ]


@pytest.mark.parametrize(("metadata", "k"), [({"r": 10}, 1), ({"rounds": 10, "code": "bb_144_12"}, 12)])
def test_per_round_is_sinters_conversion(metadata, k):
    rows = [
        stats(metadata | {"p": 0.1}, errors=300),
        stats(metadata | {"p": 0.2}, errors=1000),
        stats({"p": 0.1}),
    ]
    (curve,), (line,), _ = chart_of(rows, None, True)
    assert curve.points[0][1].value == pytest.approx(
        sinter.shot_error_rate_to_piece_error_rate(0.3, pieces=10, values=k)
    )
    assert curve.points[1][1].value < 1 and "no rounds or r" in line


def test_a_colour_for_each_code_and_a_line_for_each_decoder():
    rows = [
        stats({"d": d, "r": d, "p": p}, decoder)
        for d in (3, 11)
        for decoder in ("_mine", "sagms")
        for p in (0.01, 0.08)
    ]
    axes, labels = drawn(rows, by_round=True)
    looks = [(bars[0].get_color(), bars[0].get_linestyle()) for bars in axes.containers]
    assert looks == [("C0", "-"), ("C0", "--"), ("C1", "-"), ("C1", "--")]
    assert labels[0] == "d=3, r=3: _mine" and axes.get_ylabel() == "logical errors per round"
    assert list(axes.get_xticks()) == [0.01, 0.08]


def test_underscores_and_arrows_are_shown():
    axes, labels = drawn([stats({"p": 0.1}, "_mine", errors=0), stats({"p": 0.1})])
    assert labels == ["_mine", "sagms"] and "An arrow is the upper bound" in axes.get_title()
