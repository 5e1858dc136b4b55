import numpy as np
import pytest
from support import sample, surface_circuit

from sagms_sinter.engines.circuit.bp.kernels.plain import plain_beliefs
from sagms_sinter.engines.circuit.bp.rules import side_rule
from sagms_sinter.engines.circuit.cascade import Cascade
from sagms_sinter.engines.circuit.engine import Setup, SidesEngine
from sagms_sinter.engines.circuit.kernels.layout import MARGINAL, NO_COSTS, PAIRWISE, Problems
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.models.splitting.halves import halves_of


@pytest.mark.parametrize("coupling", [MARGINAL, PAIRWISE])
@pytest.mark.parametrize(("gain", "memory", "iterations", "steps"), [(1, 0, 5, 0), (0.9, 0.25, 2, 12)])
def test_lanes_compute_what_the_plain_version_does(coupling, gain, memory, iterations, steps):
    """Exactly where nothing is rounded. There are more shots than lanes, so lanes are used again."""
    dem = surface_circuit(4, 0.02).detector_error_model()
    engine = SidesEngine(halves_of(independent_errors(dem)), Setup())
    (window,), shots = engine._windows, np.arange(40)
    syndromes = window.local_syndromes(words_of(sample(dem, len(shots))[0]))
    cascade = Cascade(window.shape, engine.plan, Workspace([window.shape]), Problems(syndromes, NO_COSTS))
    found = cascade.run(side_rule(coupling, iterations, memory, gain), shots, shots, beliefs=True)
    assert found.iterations.max() == iterations
    for shot in shots[-12:]:
        bits = np.unpackbits(syndromes[shot].view(np.uint8), bitorder="little")
        plain = plain_beliefs(window.shape.graph, bits, coupling, found.iterations[shot], gain, memory)
        assert abs(plain - found.beliefs[shot]).max() <= steps
