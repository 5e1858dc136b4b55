import numpy as np
import pytest
from support import sample

from benchmarks import families
from benchmarks.oracles import as_numbers, class_chances
from sagms_sinter.engines.cosets.graph import SweepGraph
from sagms_sinter.engines.cosets.kernels.layout import Route
from sagms_sinter.engines.cosets.kernels.plain import plain_sweep
from sagms_sinter.engines.cosets.plan import CosetPlan
from sagms_sinter.models.dem.errors import listed_errors


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_both_sweeps_give_the_sums_of_brute_force(seed):
    dem = families.small_model(np.random.default_rng(seed), detectors=9, errors=26)
    errors, exact = listed_errors(dem), class_chances(dem)
    odds, everything = errors.probabilities / (1 - errors.probabilities), np.arange(26)
    graph, plan = SweepGraph(errors.flips, errors.observables, np.arange(9)), CosetPlan(20_000, 26)
    symptoms, beam = errors.symptoms.toarray().astype(int), graph.new_beam(plan.states)
    plain = [
        (frozenset(np.flatnonzero(row[:9]).tolist()), int(as_numbers(row[None, 9:])[0]), o)
        for row, o in zip(symptoms, odds, strict=True)
    ]
    events, _, truths = dem.compile_sampler(seed=1).sample(12, return_errors=True)
    for shot, truth in zip(events, truths, strict=True):
        probabilities = exact[:, as_numbers(shot[None])[0]]
        masses = plain_sweep(plain, frozenset(np.flatnonzero(shot).tolist()), 4096, 60)
        assert [
            masses.get(each, 0) * np.prod(1 - errors.probabilities) for each in range(4)
        ] == pytest.approx(probabilities, rel=1e-6, abs=1e-20)
        sums = graph.class_sums(plan, beam, Route(everything, odds, truth.astype(np.int64)), 1)
        flipped = symptoms[sums.best].sum(axis=0) % 2
        assert (
            np.array_equal(flipped[:9], shot) and as_numbers(flipped[None, 9:])[0] == probabilities.argmax()
        )
        assert sum(sums.odds_against(graph.observable_hash_of(sums.best)).values()) == pytest.approx(
            probabilities.sum() / probabilities.max() - 1, rel=0.02, abs=1e-5
        )


@pytest.mark.parametrize("width", [1, 3, 200])
def test_a_long_sweep_keeps_its_way_in_little_room(width):
    dem = families.repetition(5, 1500, 0.08, 0.08)
    errors = listed_errors(dem)
    graph, plan = (
        SweepGraph(errors.flips, errors.observables, np.arange(dem.num_detectors)),
        CosetPlan(width, 10_000),
    )
    truth = dem.compile_sampler(seed=1).sample(1, return_errors=True)[2][0]
    odds, beam = errors.probabilities / (1 - errors.probabilities), graph.new_beam(plan.states)
    best = graph.class_sums(plan, beam, Route(np.arange(len(odds)), odds, truth.astype(np.int64)), 1).best
    assert np.array_equal(errors.flips[best].sum(axis=0) % 2, sample(dem, 1)[0][0])
    assert np.log(odds[best]).sum() > np.log(odds[truth]).sum()
