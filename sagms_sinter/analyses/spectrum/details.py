"""What the tables and budgets need of a spectrum, beyond its public methods."""

from collections.abc import Iterator

from sagms_sinter.analyses.spectrum.descents import SplitSpectrum, _Population
from sagms_sinter.analyses.spectrum.estimates import Estimate, Spectrum


def failures_and_shots(spectrum: Spectrum, weight: int) -> tuple[int, int]:
    return spectrum._counts(weight, spectrum._key)


def discards_shots(spectrum: Spectrum) -> bool:
    return spectrum._selects


def populations_of(spectrum: SplitSpectrum) -> list[_Population]:
    return spectrum._populations


def sampled_floor(spectrum: SplitSpectrum, p: float) -> Estimate | None:
    listed = spectrum._listed_rate(p)
    return spectrum._among_kept(listed, p) if listed else None


def listed_failures(spectrum: SplitSpectrum) -> Iterator[tuple[int, int, bool]]:
    """Each weight, how many of its failures were listed, and whether all its errors were tried."""
    floors = spectrum._floors
    in_full = max((floor.in_full for floor in floors), default=0)
    for weight in sorted({*range(1, in_full + 1), *(weight for floor in floors for weight in floor.listed)}):
        yield weight, max(floor.listed.get(weight, 0) for floor in floors), weight <= in_full
