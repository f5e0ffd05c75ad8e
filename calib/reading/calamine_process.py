"""A script that prints a workbook's visible sheets as JSON, with the number of their cells.

It runs apart because calamine aborts its whole process on some damaged files, and on a small one
whose cells lie far apart.
"""

import datetime as dt
import json
import sys
from contextlib import suppress
from pathlib import Path


def main(path: Path, most_cells: int, most_bytes: int) -> None:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):  # Not every system can limit memory.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    # As a stream, since calamine judges a path by its ending.
    with path.open("rb") as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
    cells, sheets = 0, {}
    for about in workbook.sheets_metadata:
        if about.visible == SheetVisibleEnum.Visible:
            sheet = workbook.get_sheet_by_name(about.name)
            cells += (sheet.total_height + 1) * (sheet.total_width + 1)
            if cells <= most_cells:
                merged = [
                    (top, end[0], left) for (top, left), end in sheet.merged_cell_ranges or ()
                ]
                sheets[about.name] = sheet.to_python(skip_empty_area=False), merged
    print(json.dumps([cells, sheets], default=_text))


def _text(value: object) -> str:
    return value.isoformat()[:10] if isinstance(value, dt.date) else str(value)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
