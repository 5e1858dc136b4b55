import itertools
import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

from benchmarks import proofs
from sagms_sinter import load_code
from sagms_sinter.analyses.distance.questions import questions_of
from sagms_sinter.gf2 import hashes, parities
from sagms_sinter.gf2.distance.faults import FaultMatrix
from sagms_sinter.gf2.distance.methods import ProofResources
from sagms_sinter.gf2.distance.proof import DistanceProof
from sagms_sinter.gf2.distance.symmetries import SymmetryGroup, is_symmetry, isomorphism
from sagms_sinter.gf2.distance.tables import SumTables, TableMemory
from sagms_sinter.gf2.spans import odd_entries, ones_at, rank


def bases(code):
    return [each.faults for each in questions_of(code)]


@pytest.mark.slow
@pytest.mark.parametrize("family", proofs.FAMILIES)
def test_proofs_agree_with_brute_force(family):
    seen = sum((proofs.check(family, seed) for seed in range(24)), Counter())
    assert seen["tables"] and seen["loose collapses"]
    assert seen["symmetric searches"] or family in ("scattered", "two_bases")


@pytest.mark.slow
@pytest.mark.parametrize("family", ["cyclic", "memory"])
def test_more_symmetric_problems_agree_with_brute_force(family):
    assert sum((proofs.check(family, seed) for seed in range(24, 90)), Counter())["symmetric searches"] > 20


def test_the_two_ways_of_brute_force_agree():
    for seed in range(8):
        faults = proofs.scattered(np.random.default_rng(seed))
        # Copies change no distance, but leave too many sets to list.
        assert proofs.brute_force(faults) == proofs.brute_force(faults + faults[:1] * 15)


def test_symmetries_are_found_in_any_order_and_keep_the_observables():
    rng, (x, z) = np.random.default_rng(0), bases("bb_72_12")
    rows = rng.permutation(72)
    shuffled = FaultMatrix(x.flips[rows][:, rng.permutation(72)], x.observables[rows])
    (group := SymmetryGroup(shuffled)).look(30)
    assert group.orbits.max() <= 1 and all(is_symmetry(shuffled, each) for each in group.generators)
    one = FaultMatrix(shuffled.flips, shuffled.observables[:, shuffled.observables.indices[:1]])
    assert not all(is_symmetry(one, each) for each in group.generators)
    assert not is_symmetry(shuffled, np.array([1, 0, *range(2, 72)]))
    assert isomorphism(shuffled, z) is not None and isomorphism(one, z) is None


def test_a_code_without_its_redundant_checks_keeps_its_symmetry():
    (group := SymmetryGroup(bases(load_code("gb_46_2").check_matrix[1:])[1])).look(30)
    assert group.orbits.max() == 1


@pytest.mark.parametrize("merged", [2, 3, 5])
def test_threads_find_the_one_place_where_the_symmetry_is_broken(merged):
    """A fault that stands for some of a lightest operator's takes just that many off the distance."""
    faults = bases("gross")[0]
    with ThreadPoolExecutor(3) as pool:
        resources = ProofResources(TableMemory(1 << 24), 3, pool.map)
        (plain := DistanceProof(faults, resources)).advance()
        some = np.random.default_rng(merged).choice(plain.witness, merged, False)
        rows = odd_entries(
            ones_at(np.append(np.arange(144), [144] * merged), np.append(np.arange(144), some), (145, 144))
            @ faults.symptoms
        )
        (proof := DistanceProof(FaultMatrix(rows[:, :144], rows[:, 144:]), resources)).advance()
    assert (plain.lower, proof.lower, proof.upper) == (12, 13 - merged, 13 - merged)


def test_a_cap_on_work_stops_at_the_same_place():
    def stopped():
        proof = DistanceProof(bases("bb_288_12")[0], ProofResources(TableMemory(1 << 20)))
        return proof.advance(max_work=1e6), proof.lower, proof.upper

    work, lower, upper = first = stopped()
    assert stopped() == first and 1e6 <= work < 3e6 and 6 <= lower < 18 and upper == math.inf


def test_a_false_witness_is_refused():
    with pytest.raises(RuntimeError, match="no logical operator"):
        DistanceProof(bases("color:3")[0], ProofResources(TableMemory(0))).offer(np.arange(2))


def test_tables_stay_within_their_memory():
    memory = TableMemory(1 << 20)
    both = [SumTables(hashes.symptom_keys(100), memory) for _ in range(2)]
    for tables in both:
        while tables.work_to_deepen < math.inf:
            list(tables.deepen())
    assert [each.depth for each in both] == [3, 3]
    assert sum(each.filters.words.nbytes for each in both) == (1 << 20) - memory.free <= 1 << 20
    for tables in both:
        tables.release()
    assert memory.free == 1 << 20


def test_sums_are_told_by_rank_though_hashes_collide(monkeypatch):
    monkeypatch.setattr(hashes, "symptom_keys", lambda count: np.arange(count, dtype=np.uint64) % 2)
    rng, answers = np.random.default_rng(0), set()
    for bits, _ in itertools.product((0, 1000), range(15)):
        monkeypatch.setattr(parities, "_MOST_DENSE_BITS", bits)
        both = sparse.csr_array((rng.random((9, 11)) < 0.3).astype(np.uint8))
        answers.add(expected := rank(both) == rank(both[:, 2:]))
        assert parities.are_sums(both[:, :2], both[:, 2:]) == expected
    assert len(answers) == 2
