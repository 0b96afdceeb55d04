"""Which format a file has, and which files of a folder are images. Light enough for any command."""

import re
from collections.abc import Callable
from pathlib import Path

HEAD_BYTES = 16

_SIGNATURES = {
    "png": rb"\x89PNG",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "jpeg": rb"\xff\xd8\xff",
    "bmp": rb"BM.{12}[\x0c-\x7c]\0",
    "gif": rb"GIF8[79]a",
    "webp": rb"RIFF.{4}WEBP",
    # Editors and shells put a byte-order mark before the ASCII forms.
    "pnm": rb"P[1-6][\s#]|\xef\xbb\xbfP[1-3]|\xff\xfeP\0[1-3]\0|\xfe\xff\0P\0[1-3]",
    "npy": rb"\x93NUMPY",
}
SUFFIXES = ("png", "tif", "tiff", "jpg", "jpeg", "bmp", "gif", "webp", "pgm", "ppm", "pbm", "pnm", "npy")


def format_of(head: bytes) -> str | None:
    """The format of a file that starts with these `HEAD_BYTES` bytes."""
    return next((name for name, pattern in _SIGNATURES.items() if re.match(pattern, head, re.DOTALL)), None)


def suffix_of(path: Path) -> str:
    return path.suffix[1:].lower()


def head_of(path: Path) -> bytes:
    """The first bytes of a regular file. Empty for all else, since reading a pipe would use it up."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(HEAD_BYTES)
    except OSError:
        pass
    return b""


def is_image(path: Path) -> bool:
    """The suffix counts too, so that a broken image in a folder is reported and not passed over."""
    return suffix_of(path) in SUFFIXES or format_of(head_of(path)) is not None


def list_folder(folder: Path, wanted: Callable[[Path], bool] = is_image) -> tuple[list[Path], list[str]]:
    """The wanted files directly in a folder, sorted, and a note on those left out. Hidden files do not count."""
    files: list[Path] = []
    others: list[str] = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if not path.is_dir() and wanted(path):
            files.append(path)
        else:
            others.append(path.name + "/" * path.is_dir())
    more = f" and {len(others) - 3} more" if len(others) > 3 else ""
    return files, [f"{folder}: skipped {', '.join(others[:3])}{more}"] if others else []
