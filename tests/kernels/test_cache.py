import shutil
from pathlib import Path

from support import output_of, python

import sagms_sinter

PROGRAM = """
import sagms_sinter
from sagms_sinter.kernels.vector import decode_in_lanes
result = sagms_sinter.MsDecoder().compile_decoder_for_code(["ZZI", "IZZ"], (0.1, 0, 0)).decode([1, 1])
print(result.correction, len(decode_in_lanes.stats.cache_hits), decode_in_lanes.stats.cache_path is None)
"""


def test_a_second_process_loads_the_kernel():
    output_of(python(PROGRAM))
    assert output_of(python(PROGRAM)) == "[0 1 0] 1 False\n"


def test_install_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "sagms_sinter"
    shutil.copytree(Path(sagms_sinter.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where each cache folder would go blocks root too, as permissions would not.
    blocked = package / "kernels" / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert output_of(python(PROGRAM, tmp_path, **nowhere)) == "[0 1 0] 0 True\n"
