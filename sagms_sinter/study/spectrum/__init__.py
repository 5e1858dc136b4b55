"""Error rates too low to sample, from the share f(w) of the errors of each weight w that fail."""

import sinter

SAMPLED, EXHAUSTIVE = "sampled", "exhaustive"


def is_spectrum(stats: sinter.TaskStats) -> bool:
    metadata = stats.json_metadata
    return (
        isinstance(metadata, dict)
        and "weight" in metadata
        and metadata.get("spectrum") in (SAMPLED, EXHAUSTIVE)
    )
