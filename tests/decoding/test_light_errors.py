"""Light errors that are far likelier than any rival, and that a part of the cascade alone gets wrong."""

import functools

import numpy as np
import pytest
import stim

from sagms_sinter import SagmsAutoDecoder, memory_circuit

GROSS, SMALL = ("gross", 12), ("bb_72_12", 6)
ERRORS = {
    "settling must hear the advising side": (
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
    "chains that converge take the dearer class": (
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
    "one update finds a wrong solution": (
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
