"""Each group's score: the derivative of the log of an error's probability by the log of the group's strength.

It is about the group's faults in the error, less their expected number. Its mean over the failures is the
derivative of the log of their rate (the likelihood-ratio method). Where faults of several groups have the
same symptoms, each gets its part of that error, which keeps the mean and takes noise out of it.
"""

import math
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.analyses.budget.groups import GROUPINGS, Group, pieces_of
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.models.dem.errors import distinct_errors
from sagms_sinter.sampling.channels import CircuitFaults, faults_of
from sagms_sinter.sampling.sites import Sites, require_no_loss, sites_of_faults

#: The circuit's own noise, in the units of a ladder.
AS_GIVEN = 1.0
#: A channel of strength p shrinks a parity that it can flip by this multiple of p, and a plain flip by 2.
_SHRINKAGE = {"DEPOLARIZE1": 4 / 3, "DEPOLARIZE2": 16 / 15}


class Scores(NamedTuple):
    sites: Sites
    groups: list[Group]
    of_none: NDArray[np.float64]  # [group]: of the shot with no error
    added: sparse.csr_array  # [error][group]: what each error adds to that


class _Source(NamedTuple):
    """Channels that can share a tag, and so be merged by Stim."""

    groups: tuple[Group, ...]
    shrinkage: float


def scores_of(circuit: stim.Circuit, by: str) -> Scores:
    require_no_loss(circuit)
    pieces, numbers = pieces_of(circuit), dict[_Source, int]()
    lines = []
    for piece, own in zip(pieces, GROUPINGS[by](pieces), strict=True):
        source = _Source(own, _SHRINKAGE.get(piece.name, 2) * sum(piece.arguments))
        tag = str(numbers.setdefault(source, len(numbers))) if piece.is_noisy else ""
        lines.append(str(piece._replace(tag=tag)))
    faults = faults_of(stim.Circuit("\n".join(lines)))
    sites, kept = sites_of_faults(faults, AS_GIVEN)
    groups = sorted({group for source in numbers for group in source.groups})
    places, members = (
        {group: place for place, group in enumerate(groups)},
        sparse.lil_array((len(numbers), len(groups))),
    )
    for source, number in numbers.items():
        for group in source.groups:
            members[number, places[group]] = 1 / len(source.groups)
    shrinkages = np.array([source.shrinkage for source in numbers])
    parts = _of_channels(faults, len(numbers)), _of_others(faults, shrinkages, sites.outcomes)
    none, added = (sparse.vstack(each, format="csr") @ members.tocsr() for each in zip(*parts, strict=True))
    errors = (sites.outcomes * kept[:, None] + np.arange(sites.outcomes)).ravel()
    return Scores(sites, groups, np.asarray(none[kept].sum(axis=0)), added[errors])


def _of_channels(faults: CircuitFaults, sources: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """By source: `[channel]` scores where nothing happens, and what each `[channel and outcome]` adds."""
    (count, outcomes), none, added = faults.probabilities.shape, [], []
    for channel, (probabilities, tags) in enumerate(
        zip(faults.probabilities.tolist(), faults.channel_tags, strict=True)
    ):
        own = [(channel * outcomes + outcome, int(tag)) for outcome, tag in enumerate(tags)]
        added += [(error, source, 1.0) for error, source in own]
        # Each link of a chain of ELSE_CORRELATED_ERROR has its own strength, given that none before happened.
        left = (
            1 - np.cumsum(probabilities)
            if faults.is_chain[channel]
            else np.full(outcomes, 1 - math.fsum(probabilities))
        )
        for outcome, (_, source) in enumerate(own):
            odds = probabilities[outcome] / left[outcome]
            none.append((channel, source, -odds))
            added += [
                (error, source, odds)
                for error, _ in (own[: outcome + 1] if faults.is_chain[channel] else own)
            ]
    return _matrix(none, (count, sources)), _matrix(added, (count * outcomes, sources))


def _of_others(
    faults: CircuitFaults, shrinkages: NDArray[np.float64], outcomes: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The same for the merged independent errors, whose values of log(1 - 2q) are sums over their causes."""
    merged, causes = distinct_errors(faults.others), faults.others
    rows, errors = HashedRows(row_hashes(merged.symptoms)).matches(row_hashes(causes.symptoms))
    sources = np.array([int(faults.other_tags[row]) for row in rows], np.intp)
    shrinkage, probabilities = shrinkages[sources], merged.probabilities[errors]
    if (shrinkage >= 1).any():
        raise ValueError("a budget scales each channel, so none may flip with a probability of 0.5 or more")
    share = np.log1p(-2 * causes.probabilities[rows]) / np.log1p(-shrinkage)
    growth = (1 - 2 * probabilities) / 2 * share * shrinkage / (1 - shrinkage)
    count = len(merged.probabilities)
    return (
        sparse.csr_array((-growth / (1 - probabilities), (errors, sources)), (count, len(shrinkages))),
        sparse.csr_array(
            (growth / probabilities / (1 - probabilities), (errors * outcomes, sources)),
            (count * outcomes, len(shrinkages)),
        ),
    )


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns, values = np.array(entries, np.float64).reshape(-1, 3).T
    return sparse.csr_array((values, (rows.astype(np.intp), columns.astype(np.intp))), shape)
