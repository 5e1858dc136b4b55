import itertools
import math

import numpy as np
import pytest
import stim
from hypothesis import given
from support import small_models, symptom_distribution

from benchmarks import logical
from benchmarks.examples import surface_memory
from benchmarks.families import decomposed, renumbered, uneven
from sagms_sinter import memory_circuit
from sagms_sinter.gf2.parities import even_sets
from sagms_sinter.models.dem.errors import independent_errors, listed_errors
from sagms_sinter.models.qubits.triples import all_triples
from sagms_sinter.models.splitting.atoms import HEAVIEST_SPLIT, all_splits
from sagms_sinter.models.splitting.edges import edges_of_columns
from sagms_sinter.models.splitting.halves import halves_of
from sagms_sinter.models.splitting.sides import voted_sides


def sides_of(errors):
    return voted_sides(errors, all_splits(errors.flips))


@pytest.mark.parametrize("distance", [3, 5])
@pytest.mark.parametrize("basis", "xz")
def test_the_sides_of_a_surface_code_are_its_bases(distance, basis):
    circuit = surface_memory(distance, 0.001, 10, basis)
    places = circuit.get_detector_coordinates().values()
    first_round = {(x, y) for x, y, t in places if t == 0}
    sides = sides_of(independent_errors(circuit.detector_error_model()))
    assert sides.tolist() == [(x, y) in first_round for x, y, _ in places]


@pytest.mark.parametrize("code", ["surface:3", "color:3"])
@pytest.mark.parametrize("options", [{}, {"schedule": "fast"}, {"basis": "X", "noise": "si1000"}], ids=str)
def test_the_bases_are_found_where_every_detector_is_at_a_boundary(code, options):
    """A vote gets these wrong. The first round has the checks of the memory's own basis, and no others."""
    circuit = memory_circuit(code, 1e-4, rounds=12, **options)
    places = circuit.get_detector_coordinates().values()
    first_round = {(x, y) for x, y, t in places if t == 0}
    halves = halves_of(independent_errors(circuit.detector_error_model()))
    observed = np.unique(halves.flips[np.flatnonzero(halves.side)].indices)
    assert observed.tolist() == [index for index, (x, y, _) in enumerate(places) if (x, y) in first_round]


@pytest.mark.parametrize("seed", range(4))
def test_uneven_priors_do_not_hide_the_two_graphs_of_a_thin_code(seed):
    rng = np.random.default_rng(seed)
    dem = uneven(decomposed(surface_memory(3, 0.004, 20 + seed)), rng)
    errors = independent_errors(renumbered(dem, rng.permutation(dem.num_detectors)))
    sides = sides_of(errors)
    assert (errors.flips @ sides).max() == (errors.flips @ (1 - sides)).max() == 2


def test_a_few_errors_that_do_not_split_leave_the_sides_apart():
    dem = memory_circuit("bb_72_12", 0.003, rounds=6).detector_error_model()
    sides = sides_of(independent_errors(dem))
    assert np.bincount(sides).tolist() == [180, 252]
    first, second = np.flatnonzero(sides == 0), np.flatnonzero(sides == 1)
    strays = "\n".join(f"error(0.001) D{first[40 + 9 * i]} D{second[50 + 7 * i]}" for i in range(5))
    assert np.array_equal(sides_of(independent_errors(stim.DetectorErrorModel(strays) + dem)), sides)


@pytest.mark.slow
@given(small_models(chances=(0.01, 0.2)))
def test_the_halves_of_each_error_add_up_to_it(dem):
    errors = independent_errors(dem)
    halves = halves_of(errors)
    columns = np.pad(np.hstack([halves.flips.toarray(), halves.observables.toarray()]), ((0, 1), (0, 0)))
    seen = np.diff(errors.flips.indptr) > 0
    assert np.array_equal((columns[halves.causes].sum(axis=1) % 2)[seen], errors.symptoms.toarray()[seen])


@pytest.mark.slow
@given(small_models(chances=(0.2,)))
def test_the_even_sets_rule_out_exactly_the_impossible_syndromes(dem):
    syndromes = (np.arange(32)[:, None] >> np.arange(5)) & 1
    odd = (syndromes @ even_sets(independent_errors(dem).flips).toarray().T % 2).any(axis=1)
    assert np.array_equal(odd, symptom_distribution(dem).reshape(4, 32).sum(axis=0) == 0)


@pytest.mark.parametrize(
    "circuit", [logical.transversal(2, 3, 5, "CX H S", 0.003), logical.honeycomb(4, 6, 3, 0.01)]
)
def test_local_halves_add_up_and_share_no_detector(circuit):
    errors = independent_errors(circuit.detector_error_model())
    halves = halves_of(errors)
    assert halves.side.all() and halves.paired.mean() > 0.5 and halves.total_odds().all()
    columns = np.pad(np.hstack([halves.flips.toarray(), halves.observables.toarray()]), ((0, 1), (0, 0)))
    sums = columns[halves.causes].sum(axis=1)
    assert np.array_equal(sums % 2, errors.symptoms.toarray()) and sums[:, : errors.num_detectors].max() == 1


def test_a_column_is_its_cheapest_two_edges_if_their_observables_agree():
    lines = ["D0 D1", "D2 D3", "D0 D2", "D1 D3", "D4", "D0 D1 D2 D3", "D0 D1 D4 L0", "D0 D1 D2 D3 D4"]
    errors = listed_errors(stim.DetectorErrorModel("\n".join(f"error(0.1) {line}" for line in lines)))
    sums = edges_of_columns(errors.flips, errors.observables, np.array([3.0, 3, 1, 4, 1, 1, 1, 1]))
    assert [row.nonzero()[0].tolist() for row in sums.toarray()] == [[0], [1], [2], [3], [4], [2, 3], [], []]


@pytest.mark.parametrize("size", [8, 60, 120])
def test_a_complete_graphs_triples_grow_as_its_edges(size):
    lines = (f"error(0.01) D{a} D{b}" for a, b in itertools.combinations(range(size), 2))
    rows = listed_errors(stim.DetectorErrorModel("\n".join(lines))).symptoms
    triples = all_triples(rows)
    assert len(np.unique(triples)) == rows.shape[0]
    assert len(triples) == math.comb(size, 3) if size == 8 else len(triples) <= 17 * rows.shape[0]


def test_errors_too_heavy_to_split_leave_a_memory_its_sides():
    errors = independent_errors(memory_circuit("gb_126_28", 0.001, rounds=2).detector_error_model())
    halves = halves_of(errors)
    assert np.diff(errors.flips.indptr).max() > HEAVIEST_SPLIT
    assert not halves.side.all() and halves.paired.mean() > 0.5
