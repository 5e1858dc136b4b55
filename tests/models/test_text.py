"""The reader of a model's text, against Stim's own objects."""

import stim
from hypothesis import given
from hypothesis import strategies as st

from sagms_sinter.models.dem.errors import listed_errors

CHANCES = st.sampled_from([0, 1, 0.5, 0.25, 0.52, 1e-300, 1.2e-5, 0.001, 0.0010000000000000002])
TARGETS = st.lists(st.sampled_from(["D0", "D1", "D10", "D1234", "L0", "L11"]), min_size=1, max_size=4)
LINES = st.one_of(
    st.builds(
        "error{}({}) {}".format,
        st.sampled_from(["", "[D7 (repeat 2 {]"]),
        CHANCES,
        st.lists(TARGETS.map(" ".join), max_size=2).map(" ^ ".join),
    ),
    st.sampled_from(
        ["detector(1, 2) D3", "logical_observable L2", "shift_detectors(4) 3", "shift_detectors 0"]
    ),
)
TEXTS = st.recursive(
    st.lists(LINES, max_size=4).map("\n".join),
    lambda inner: st.builds("{}\nrepeat {} {{\n{}\n}}\n{}".format, inner, st.integers(0, 3), inner, inner),
    max_leaves=6,
)


@given(TEXTS)
def test_the_listed_errors_are_stims(text):
    dem = stim.DetectorErrorModel(text)
    errors, lines = listed_errors(dem), [line for line in dem.flattened() if line.type == "error"]
    assert errors.probabilities.tolist() == [line.args_copy()[0] for line in lines]
    for row, line in enumerate(lines):
        names = [str(target) for target in line.targets_copy() if not target.is_separator()]
        assert set(errors.describe(row).split()) == {name for name in names if names.count(name) % 2}
