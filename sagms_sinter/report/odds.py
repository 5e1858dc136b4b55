"""Holding `sagms-coset`'s confidence, which claims to be odds, to the failures that were counted."""

from collections.abc import Iterable

import sinter
from scipy import special

from sagms_sinter.collect.tasks import describe
from sagms_sinter.engines.common.confidence import MOST_CONFIDENCE
from sagms_sinter.formats.statistics import by_confidence, has_gaps

_BANDS = {"0 to 3": range(3), "3 to 6": range(3, 6), "6 to 9": range(6, 9), "over 9": range(9, 1000)}
_FACTOR = 2
#: How seldom counting noise alone may raise a warning, in each band.
_FALSE_ALARMS = 1e-4


def failed_odds(all_stats: Iterable[sinter.TaskStats]) -> list[str]:
    """A line for each band of confidence whose failures are far from those that it foretold."""
    lines = []
    for row in all_stats:
        if not (has_gaps(row) and row.decoder.startswith("sagms-coset")):
            continue
        shots, errors = by_confidence(row, "shots"), by_confidence(row, "errors")
        for name, band in _BANDS.items():
            own, seen = [nats for nats in shots if nats in band], sum(errors.get(nats, 0) for nats in band)
            # The first bin takes in every lower confidence, and the last every higher.
            most = sum(shots[nats] * (special.expit(-nats) if nats else 1) for nats in own)
            least = sum(shots[nats] * special.expit(-nats - 1) for nats in own if nats < MOST_CONFIDENCE)
            too_many = seen > 0 and special.pdtrc(seen - 1, _FACTOR * most) < _FALSE_ALARMS
            # Post-selection on observables takes failures away, and a row does not say whether it had any.
            too_few = not row.discards and special.pdtr(seen, least / _FACTOR) < _FALSE_ALARMS
            if too_many or too_few:
                lines.append(
                    f"the odds of {row.decoder} on {describe(row.json_metadata)} do not hold: at {name} "
                    f"nats, {seen:,} shots failed where {least:.3g} to {most:.3g} were foretold. Use its "
                    "confidence there only to rank shots; the counted rates are right"
                )
    return lines
