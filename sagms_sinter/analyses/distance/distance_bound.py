"""`distance_bound`."""

from typing import Any, NamedTuple

from sagms_sinter.analyses.distance.interval import DistanceInterval, DistanceSearch
from sagms_sinter.decoding.settings import real_number


class _UpperBound(NamedTuple):
    weight: int
    witness: list[str]
    times_found: int
    tries: int


class DistanceBound(_UpperBound):
    """The distance is at least `lower` and at most `weight`. It unpacks as the four fields from `weight` on.

    Attributes:
        lower: It is proven that no fewer faults make a logical error.
        x: For a CSS code, the same for errors of X alone, and otherwise None.
        z: The same for Z.
        weight: The faults in the lightest logical error that was found.
        witness: Those faults: Paulis such as `"X3"`, or symptoms such as `"D0 D4 L0"`, followed for a
            circuit by a gate that causes them. Together they flip an observable and no detector.
        times_found: How many tries found this weight. Unless it is exact, one find may well be loose.
        tries: How many there were.
    """

    # These also stand for what a pickle from before the proofs lacks.
    lower: int = 1
    x: "DistanceBound | None" = None
    z: "DistanceBound | None" = None

    @property
    def exact(self) -> bool:
        """Whether the bounds meet, so that `weight` is the distance."""
        return self.lower == self.weight

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, lower={self.lower}, exact={self.exact})"


def distance_bound(
    source: Any,
    max_seconds: float = 10,
    *,
    seed: int | None = None,
    threads: int | None = None,
    max_memory_gb: float = 2,
) -> DistanceBound:
    """Finds the fewest faults that flip an observable and no detector, and proves that no fewer do.

    Args:
        source: A `stim.Circuit`, a `stim.DetectorErrorModel`, or anything that `load_code` takes.
        max_seconds: When it stops with the bounds that it has, not counting reading and compiling. It goes on
            until it has a witness.
        seed: Repeats the random tries. How many are made depends on the clock.
        threads: How many share the proof; by default one for each core.
        max_memory_gb: The proof's tables keep the process within this.

    Examples:
        >>> bound = distance_bound(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"])
        >>> bound.weight, bound.exact
        (3, True)
    """
    seconds = real_number("max_seconds", max_seconds, 0, 1e9, above_low=True)
    search = DistanceSearch(source, seed, threads, max_memory_gb)
    search.run(seconds)
    return bound_of(search)


def bound_of(search: DistanceSearch) -> DistanceBound:
    """Each of its questions must have a witness."""
    parts = [_bound(each) for each in search.intervals]
    if len(parts) == 1:
        return parts[0]
    lightest = min(parts, key=lambda each: each.weight)
    found = sum(each.times_found for each in parts if each.weight == lightest.weight)
    bound = DistanceBound(lightest.weight, lightest.witness, found, sum(each.tries for each in parts))
    bound.lower, (bound.x, bound.z) = min(each.lower for each in parts), parts
    return bound


def _bound(interval: DistanceInterval) -> DistanceBound:
    witness = interval.proof.witness
    assert witness is not None
    bound = DistanceBound(
        len(witness), interval.question.describe(witness), interval.times_found, interval.tries
    )
    bound.lower = int(interval.proof.lower)
    return bound
