import itertools

import numpy as np
import pytest
from pymatching import Matching
from support import sample

from benchmarks import families
from sagms_sinter.engines.circuit.cascade import Cascade
from sagms_sinter.engines.circuit.engine import Setup, SidesEngine
from sagms_sinter.engines.circuit.kernels.layout import NAT, NO_COSTS, Problems
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.models.splitting.halves import unmerged_halves


def matched(dem, events):
    """Each shot's errors, its bound on the gap, and the errors' costs."""
    errors = independent_errors(dem)
    engine = SidesEngine(unmerged_halves(errors), Setup(windowed=False))
    (window,), shots = engine._windows, np.arange(len(events))
    problems = Problems(window.local_syndromes(words_of(events)), NO_COSTS)
    found, gaps = Cascade(window.shape, engine.plan, Workspace([window.shape]), problems).match(
        shots, 0 * shots, 30
    )
    assert not found.unsolved.any()
    chosen = np.unpackbits(found.columns.view(np.uint8), axis=1, bitorder="little")[:, window.places]
    return errors, chosen.astype(int), gaps, window.shape.graph.pure[window.places].astype(int)


@pytest.mark.parametrize("seed", range(6))
def test_the_cost_is_pymatchings(seed):
    """Dense syndromes on uneven graphs make blossoms within blossoms, and open them again."""
    rng = np.random.default_rng(seed)
    dem = (
        families.uneven(families.repetition(15, 12, 0.1, 0.1), rng)
        if seed % 2
        else families.random_graph(rng, 150)
    )
    noisy = families.rescaled(dem, np.full(dem.num_errors, 1e4), most=0.1 + 0.05 * seed)
    events = sample(noisy, 200, seed)[0]
    errors, chosen, _, costs = matched(dem, events)
    assert np.array_equal(chosen @ errors.flips % 2, events)
    peer = Matching.from_check_matrix(errors.flips.T.tocsc(), weights=costs, merge_strategy="smallest-weight")
    assert np.allclose(chosen @ costs, peer.decode_batch(events, return_weights=True)[1], atol=0.01)


@pytest.mark.parametrize("ring", [False, True])
def test_the_gap_is_a_lower_bound_and_on_a_chain_often_exact(ring):
    lines = [f"error({0.1 + 0.02 * i}) D{i} D{(i + 1) % 9}" for i in range(9)]
    text = "\n".join(lines) + " L0" if ring else "\n".join([*lines[:8], "error(0.1) D0 L0", "error(0.2) D8"])
    dem = families.Model(text)
    events = sample(dem, 300)[0]
    _, chosen, gaps, costs = matched(dem, events[events.any(axis=1)])
    true = (1 - 2 * chosen) @ costs / NAT
    assert (gaps <= true + 1e-9).all() and np.mean(gaps > true - 0.05) > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_no_other_class_is_nearer_than_the_bound(seed):
    """On small graphs with and without a boundary, against every set of errors."""
    rng, ends = np.random.default_rng(seed), list(itertools.combinations(range(7 + seed % 2), 2))
    lines = [
        f"error({rng.uniform(0.02, 0.4)}) D{a} {f'D{b}' * (b < 7)}"
        + "".join(f" L{index}" for index in range(2) if rng.random() < 0.25)
        for a, b in rng.permutation(ends)[:14].tolist()
    ]
    events = sample(dem := families.Model("\n".join(lines)), 60)[0]
    errors, chosen, gaps, costs = matched(dem, events)
    sets = np.arange(1 << 14)[:, None] >> np.arange(14) & 1
    logicals = sets[~(sets @ errors.flips % 2).any(axis=1) & (sets @ errors.observables % 2).any(axis=1)]
    true = (((1 - 2 * chosen) * costs) @ logicals.T).min(axis=1) / NAT
    assert (gaps <= true + 1e-9).all() and np.mean(gaps > true - 0.05) > 0.3


def test_a_long_path_of_erased_edges_has_no_gap():
    dem = families.chain(300, 0.4999)
    assert matched(dem, np.zeros((1, dem.num_detectors), np.bool_))[2] == 0
