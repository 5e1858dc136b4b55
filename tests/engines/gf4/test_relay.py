import numpy as np
import pytest
from support import (
    assert_same_rate,
    code_model,
    failures,
    flips,
    sample,
    surface_circuit,
    symptom_distribution,
)

from sagms_sinter import SagmsRelayDecoder, load_code
from sagms_sinter.simd.vectors import LANES


def test_hopeless_shots_are_explained_and_impossible_ones_are_not():
    dem = code_model("gb_126_28", 0.03)
    decoder, (events, _) = (
        SagmsRelayDecoder().compile_decoder_for_dem(dem=dem),
        sample(code_model("gb_126_28", 0.5), 40),
    )
    result = decoder.decode_batch(events)
    assert result.converged.all()
    assert np.array_equal(flips(decoder.check_matrix, result.corrections), events)
    assert SagmsRelayDecoder(osd=0).compile_decoder_for_dem(dem=dem).decode_batch(events).converged.sum() < 5
    events[:, 5] ^= True  # the checks are redundant, so no error has this syndrome
    assert not decoder.decode_batch(events).converged.any()


@pytest.mark.slow
def test_error_rate_on_the_papers_code():
    dem = code_model("gb_126_28", 0.05)
    # The target of 3.5e-3 is 210 failures, with a standard error of 15.
    assert failures(SagmsRelayDecoder().compile_decoder_for_dem(dem=dem), *sample(dem, 60_000)) < 210 + 3 * 15


def test_near_the_best_possible_on_a_noisy_circuit():
    dem, shots = surface_circuit(distance=2, p=0.02).detector_error_model(), 100_000
    best = 1 - symptom_distribution(dem).reshape(2, -1).max(axis=0).sum()
    ours = failures(SagmsRelayDecoder().compile_decoder_for_dem(dem=dem), *sample(dem, shots))
    assert_same_rate(ours, shots, best * 1e12, 1e12, slack=0.05)


def test_lanes_stay_busy_and_cheap_shots_stay_cheap(monkeypatch):
    dem = code_model("gb_126_28", 0.05)
    decoder, steps = SagmsRelayDecoder().compile_decoder_for_dem(dem=dem), []
    runner = decoder._engine.runner
    run = runner.run
    monkeypatch.setattr(runner, "run", lambda *arguments: steps.append(run(*arguments)))
    iterations = decoder.decode_batch(sample(dem, 8192)[0], corrections=False).iterations
    assert iterations.sum() > 0.85 * LANES * sum(steps)
    assert np.median(iterations) <= 3


def test_many_redundant_checks_lower_the_gain():
    dem = code_model("bb_72_12", 0.05)
    thrice = SagmsRelayDecoder(code=np.tile(load_code("bb_72_12").check_matrix.toarray(), (3, 1)))
    assert thrice.settings_for_dem(dem=dem)["alpha_max"] == pytest.approx(1.05 * 0.4 / 9**0.5)


def test_settings_follow_the_graph_and_yield_to_the_user():
    dense, sparse = (
        SagmsRelayDecoder().settings_for_dem(dem=code_model(code, 0.05)) for code in ("gb_126_28", "bb_72_12")
    )
    assert (dense["alpha_max"], sparse["alpha_max"]) == pytest.approx((1.05 / 5**0.5, 1.05 / 3**0.5))
    given_only = SagmsRelayDecoder(alpha_min=0.95, memory_max=-0.5, chains=9).settings_for_dem(
        dem=code_model("bb_72_12", 0.05)
    )
    assert (given_only["alpha_max"], given_only["memory_min"], given_only["chains"]) == (0.95, -0.5, 9)
    assert given_only["alpha_max"] * given_only["eta_unsat"] <= 1
    with pytest.raises(ValueError, match="must be at most 65,536"):
        SagmsRelayDecoder(chains=4000, legs=100).compile_decoder_for_code("bb_72_12", 0.05)
