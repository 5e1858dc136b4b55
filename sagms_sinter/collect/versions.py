"""The packages on which counts depend, which must be the same wherever shots are taken."""

from collections.abc import Mapping
from importlib import metadata

import stim

from sagms_sinter.collect.local import RunError


def versions() -> dict[str, str]:
    try:
        own = metadata.version("sagms-sinter")
    except metadata.PackageNotFoundError:  # a checkout that was put on the path
        own = "not installed"
    return {"sagms-sinter": own, "stim": stim.__version__}


def require_same(who: str, theirs: Mapping[str, str], ours: Mapping[str, str]) -> None:
    for package in theirs:
        if theirs[package] != ours[package]:
            raise RunError(
                f"{who} has {package} {theirs[package]} but this machine has {ours[package]}, and their "
                "counts must not be mixed; install one version everywhere"
            )
