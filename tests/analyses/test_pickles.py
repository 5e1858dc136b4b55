"""The results that version 0.4 pickled open whole, and give the numbers that it gave."""

import pickle

import pytest
from support import ROOT

import sagms_sinter as ss


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((ROOT / "tests" / "data" / "format4.pickle").read_bytes())


def test_a_spectrum_by_weights(stored):
    spectrum = stored["weights"]
    assert isinstance(spectrum, ss.Spectrum) and spectrum.lightest_failures[0] == ["X2", "Z4"]
    assert spectrum.at(2e-3) == pytest.approx((3.976048e-5, 3.976048e-5, 3.984024e-5))
    assert spectrum.floor(1e-3) == pytest.approx(9.97003e-6) and spectrum.shares[2].rate == 1


def test_a_post_selected_spectrum_by_splitting(stored):
    spectrum = stored["splitting"]
    assert isinstance(spectrum, ss.Spectrum) and spectrum.has_mixed(1e-3) and spectrum.doubt(1e-3) is None
    assert spectrum.at(2e-3) == pytest.approx((5.950259e-5, 5.918886e-5, 6.015541e-5))
    assert spectrum.floor(1e-3) == pytest.approx(1.485464e-5)
    assert spectrum.kept(1e-3).rate == pytest.approx(0.996958)
    assert spectrum.shares[2].rate == pytest.approx(0.1927138)


def test_a_comparison(stored):
    result = stored["comparison"]
    assert isinstance(result, ss.Comparison) and (result.a, result.errors_a, result.ratio) == (
        "vacuous",
        24,
        8,
    )
    assert result.events_only_a.shape == (22, 6) and result.history[-1].tolist() == [500, 2, 22, 1]


def test_a_budget(stored):
    budget = stored["budget"]
    assert isinstance(budget, ss.Budget) and budget.doubt is None
    assert budget.slopes == pytest.approx({"idling": 1.350729, "measurements": 0.5672686})
    assert budget.intervals["idling"][0] == pytest.approx(1.3351)
    assert budget.rate.rate == pytest.approx(0.00760921) and budget.rate.is_within(0.03)


def test_a_schedule(stored):
    schedule = stored["schedule"]
    assert schedule == ss.Schedule(9, 6, schedule.x, schedule.z) and schedule.x[0] == ((2, 2), (1, 3))
    assert ss.memory_circuit("surface:3", 0.001, rounds=2, schedule=schedule).num_detectors > 0


def test_a_distance_bound(stored):
    bound = stored["bound"]
    assert (bound.weight, bound.witness, bound.times_found, bound.tries) == (3, ["Z2", "X3", "Z4"], 220, 1053)
    assert "weight=3" in repr(bound) and pickle.loads(pickle.dumps(bound)) == bound


def test_a_seeded_sampler(stored):
    assert (stored["sampler"].name, stored["sampler"].seed) == ("sagms-fused", 1)
