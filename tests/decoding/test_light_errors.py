"""The gate: no light error may get a far less likely answer, under any plan, engine or window."""

import functools

import numpy as np
import pytest
import stim

from benchmarks.examples import surface_memory
from benchmarks.light_errors import ZOO, FaultSets, count_failures
from sagms_sinter import SagmsAutoDecoder, memory_circuit
from sagms_sinter.engines.circuit.stages.light_errors import LightErrors
from sagms_sinter.engines.gf4.light_errors import LightPaulis
from sagms_sinter.gf2.words import words_of

#: The models take these in turn, and the benchmark gives each model all.
NOISES = 1e-7, 1e-2, 1e-5, 1e-3, 1e-4
#: One for each engine and plan.
FOR_CLASS_SUMS = (
    "Stim's surface, d = 5",
    "surface:3, long",
    "gates, d = 5",
    "color:7",
    "bb_72_12",
    "Golay, code capacity",
)


def noise_of(name):
    return NOISES[list(ZOO).index(name) % len(NOISES)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decoder", "name", "most"),
    [*(("sagms-auto", name, 600) for name in ZOO), *(("sagms-coset", name, 200) for name in FOR_CLASS_SUMS)],
)
def test_the_zoo_fails_no_light_error(decoder, name, most):
    failed, tried = count_failures(ZOO[name], noise_of(name), decoder, most)
    assert failed.total() == 0 < tried.total()


@pytest.mark.slow
def test_the_zoo_reaches_every_engine_and_plan():
    reached = set()
    for name, specimen in ZOO.items():
        settings = SagmsAutoDecoder().settings_for_dem(dem=specimen.model(noise_of(name)))
        on_subgraphs = any("least_columns" in phase for phase in settings.get("phases", []))
        plan = "subgraphs" if on_subgraphs and settings["first"] == "min-sum" else settings.get("first")
        reached |= {settings["method"], (plan, settings.get("windows", 1) > 1)}
        reached |= {key for key in ("period", "heralds", "gauges") if settings.get(key)}
    plans = {(plan, windowed) for plan in ("matching", "min-sum", "subgraphs") for windowed in (False, True)}
    engines = {"table", "relay", "one-sided", "two-sided"}
    assert reached >= plans | engines | {("settling", False), "period", "heralds", "gauges"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "check", "method", "without"),
    [
        ("Stim's surface, d = 5", LightErrors, "run", lambda self, state, shots: shots),
        ("Golay, code capacity", LightPaulis, "improve", lambda *arguments: None),
    ],
    ids=["circuit", "code capacity"],
)
def test_the_gate_catches_a_decoder_without_the_exact_search(name, check, method, without, monkeypatch):
    assert count_failures(ZOO[name], 1e-5, "sagms-auto", 30_000).failed.total() == 0
    monkeypatch.setattr(check, method, without)
    assert count_failures(ZOO[name], 1e-5, "sagms-auto", 30_000).failed.total() > 0


def test_a_heralded_pair_is_cheap_only_as_a_pair():
    """Each herald announces two Y-like errors. Half of one beside half of the other is no such error."""
    memory = surface_memory(3, 1e-5, 6).detector_error_model().flattened()
    errors, first = FaultSets(memory, 0).errors, memory.num_detectors
    lines = [str(line).partition(") ")[2] for line in memory if line.type == "error"]
    wide = np.flatnonzero(np.diff(errors.flips.indptr) >= 3)
    outcomes = np.random.default_rng(0).choice(wide, (150, 2))
    heralds = [
        f"error(2e-4) D{first + index}\n"
        + "\n".join(f"error(5e-5) D{first + index} {lines[each]}" for each in own)
        for index, own in enumerate(outcomes)
    ]
    dem = memory + stim.DetectorErrorModel("\n".join(heralds))
    engine = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem)._engine.inner.inner
    (window,), fired = engine.windows, np.eye(dem.num_detectors, dtype=bool)[first:]
    costs, graph = window.costs(words_of(fired), None), window.shape.graph
    cheaper_alone = (costs[:, : len(graph.pure)] < graph.pure).any(axis=1)
    cheaper_pairs = (costs[:, 2 * len(graph.pure) :] < graph.link_cost).sum(axis=1)
    assert not cheaper_alone.any() and (cheaper_pairs >= 2).all()
    assert (
        len(
            (own := FaultSets(dem, 5000)).avoidable(
                SagmsAutoDecoder().compile_decoder_for_dem(dem=dem), own.any(1)
            )
        )
        == 0
    )


def test_a_stream_fails_no_single_fault():
    dem = memory_circuit("surface:3", 1e-4, rounds=30, schedule="fast").detector_error_model()
    compiled, errors = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem), FaultSets(dem, 0).errors
    for events, flips in zip(errors.flips.toarray()[::7], errors.observables.toarray()[::7], strict=True):
        stream = compiled.stream()
        for piece in np.array_split(events, 5):
            stream.push(piece)
        assert np.array_equal(stream.finish().observables, flips)


def test_a_shots_own_priors_decide_among_light_errors():
    """Each pair is the shot's likeliest explanation by far, though at distance 3 a single fault may fit."""
    dem = surface_memory(3, 1e-4, 4).detector_error_model()
    own = FaultSets(dem, 1500)
    pairs, errors = own.near_pairs(), own.errors
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    priors = np.tile(errors.probabilities / 100, (len(pairs), 1))
    np.put_along_axis(priors, pairs, 0.3, axis=1)
    events, flips = (each.toarray()[pairs].sum(axis=1) % 2 for each in (errors.flips, errors.observables))
    result = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem).decode_batch(events, priors=priors)
    assert np.array_equal(result.observables[events.any(axis=1)], flips[events.any(axis=1)])


# Heavier errors, which one part of the cascade alone gets wrong.
GROSS, SMALL = ("gross", 12), ("bb_72_12", 6)
ERRORS = {
    "the predecoder must hear the other side": (
        GROSS,
        "D1080 D1136 D1225 D1301 D1304 D1310 D1351 D1360 D1366 L7 L8 L9, D1195 D1196 D1212,"
        "D1108 D1124 D1269 D1339 D1348 D1354 L0 L10, D1211 D1270 D1276 D1279 D1355,"
        "D1262 D1278 D1279 D1355 D1358 D1364 L6 L8 L11, D1265 D1271 D1274 D1344 D1345 D1367",
    ),
    "another six faults of the gross code": (
        GROSS,
        "D504 D604 D654 D663 D734 D743 D750 D759 L3 L4 L5, D510 D516 D525 D595 D596 D612, D602 D603 D619,"
        "D510 D532 D533 D603 D606 D612 L1 L3 L4 L10, D725 D728 D734 L7 L8 L10, D758 D759 D775",
    ),
    "members that converge take the dearer class": (
        GROSS,
        "D301 D356 D357, D358 D502, D437 D443 D500, D438 D443 D460, D456 D461 D478, D477 D478 D494",
    ),
    "the quick stages err alike": (
        GROSS,
        "D439 D440 D456 L0 L1 L3 L4 L5, D456 D465 D471 D478 D481 D487 L1 L3 L4 L10, D468 D473 D490,"
        "D471 D472 D488, D487 D496 D502 L9 L10",
    ),
    "they agree on four faults": (
        GROSS,
        "D1440 D1446 D1493 D1496 D1502 D1509 L2 L3 L4, D1445 D1486 D1489 D1495 D1502 D1511 L0 L10 L11,"
        "D1454 D1509 D1510, D1464 D1469 D1486",
    ),
    "they agree with little doubt": (
        GROSS,
        "D449 D452 D458 D465 D468 D474 L3 L4 L5, D458 D459 D475, D472 D473 D489, D481 D482 D498,"
        "D483 D486 D492 L2 L3 L4",
    ),
    "one iteration finds a wrong solution": (
        SMALL,
        "D217 D255 D276 D282 D290 D306 L2 L3 L4 L10, D254 D260 D269 D303 D304 D320 L10,"
        "D254 D255 D274 D289 D298 D304 L0 L3 L5 L7 L9 L10 L11",
    ),
}


@functools.cache
def compiled(code, rounds):
    return SagmsAutoDecoder().compile_decoder_for_dem(
        dem=memory_circuit(code, 0.001, rounds=rounds).detector_error_model()
    )


@pytest.mark.parametrize(("memory", "faults"), ERRORS.values(), ids=ERRORS)
def test_a_light_error_is_corrected(memory, faults):
    decoder = compiled(*memory)
    events, flips = (
        np.zeros(each.shape[0], bool) for each in (decoder.check_matrix, decoder.observable_matrix)
    )
    for target in map(stim.DemTarget, faults.replace(",", " ").split()):
        (events if target.is_relative_detector_id() else flips)[target.val] ^= True
    assert np.array_equal(decoder.decode(events).observables, flips)
