"""Writing measured results into the pages under docs/."""

import re
from pathlib import Path

from wcomp.files import write_whole

DOCS = Path(__file__).resolve().parent.parent / "docs"


def fill(page: str | Path, name: str, text: str) -> None:
    """Replace what stands between `<!-- begin NAME -->` and `<!-- end NAME -->`. A relative page is under docs/."""
    path = DOCS / page
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    section = re.compile(f"{re.escape(begin)}.*?{re.escape(end)}", re.DOTALL)
    filled, count = section.subn(lambda _: f"{begin}\n\n{text.strip()}\n\n{end}", path.read_text(encoding="utf-8"))
    if count != 1:
        raise ValueError(f"{path} must hold {begin} and {end} once")
    write_whole(path, filled.encode())
