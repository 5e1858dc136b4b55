"""A file that lists detectors."""

import re
from pathlib import Path

from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.text import content_lines, decoded, fields_of, is_whole_number, read_bytes

_HEADING = re.compile(r"sep=.?|[a-z_ -]*detectors?[a-z_ -]*:?", re.IGNORECASE)
#: How a spreadsheet saves one cell that shows 1,040.
_THOUSANDS = re.compile(r'"\s*[Dd]?[1-9]\d{0,2}(,\d{3})+\s*"')
_SPLIT_NUMBER = re.compile(r"0\d\d|[1-9]\d{0,2}\.000")


def read_detectors(path: Path) -> list[int]:
    """Numbers from 0, as `3` or `D3`, between spaces, commas or line breaks."""
    listed = []
    with blaming(path):
        lines = content_lines(decoded(read_bytes(path)))
        while lines and _HEADING.fullmatch(lines[0].text.strip('",; \t')):
            del lines[0]
        for line in lines:
            joined = _THOUSANDS.sub(lambda cell: re.sub("[^0-9]", "", cell[0]), line.text)
            for field in filter(None, fields_of(line._replace(text=joined))):
                if _SPLIT_NUMBER.fullmatch(field):
                    raise line.error(
                        f"{field!r} may be part of a number with a mark for thousands; write its digits alone"
                    )
                number = field[1:] if field[0] in "Dd" else field
                if not is_whole_number(number) or float(number) < 0:
                    raise line.error(f"{field[:20]!r} is no detector; list numbers from 0, as 3 or D3")
                listed.append(int(float(number)))
        if not listed:
            raise ValueError("it lists no detector")
        if len(listed) > 2 and max(listed) <= 1:
            raise ValueError("it looks like a mask of 0 and 1; list the numbers of the detectors instead")
    return listed
