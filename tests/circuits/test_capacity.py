import numpy as np
import pytest
from support import FIVE_QUBIT, ROOT, assert_same_rate

from sagms_sinter import code_capacity_circuit
from sagms_sinter.paper import experiments as paper


def test_shipped_circuits_are_the_generators():
    levels = {paper.MAIN_CODE: paper.MISMATCHED_NOISE, paper.DENSE_CODE: paper.DENSE_NOISE}
    expected = {
        f"code={code},p={p}.stim": f"{code_capacity_circuit(code, p)}\n"
        for code in levels
        for p in levels[code]
    }
    assert {path.name: path.read_text() for path in (ROOT / "circuits").glob("*.stim")} == expected


def test_observables_survive_conversion_from_measurements():
    circuit = code_capacity_circuit(FIVE_QUBIT, 0.3)
    measurements = circuit.compile_sampler(seed=1).sample(20_000)
    _, converted = circuit.compile_m2d_converter().convert(
        measurements=measurements, separate_observables=True
    )
    _, direct = circuit.compile_detector_sampler(seed=2).sample(20_000, separate_observables=True)
    assert converted.shape[1] == 2
    for index in range(2):
        assert converted[:, index].any()
        assert_same_rate(converted[:, index].sum(), 20_000, direct[:, index].sum(), 20_000)


@pytest.mark.parametrize(("noise", "fired"), [((1, 0, 0), [0, 1]), ((0, 1, 0), [1, 1]), ((0, 0, 1), [1, 0])])
def test_biased_noise_is_in_the_order_x_y_z(noise, fired):
    events = code_capacity_circuit(["XI", "IZ"], noise).compile_detector_sampler().sample(1)
    assert np.array_equal(events[0], fired)


@pytest.mark.parametrize("p", [-0.1, 0.8, float("nan"), (0.5, 0.5, 0.5), (0.1, 0.1), "0.1", None])
def test_bad_noise_is_refused(p):
    with pytest.raises(ValueError, match="must be"):
        code_capacity_circuit(FIVE_QUBIT, p)
