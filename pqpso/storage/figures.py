"""The figures beside a page. Each is signed, so that a user's own files are never touched."""

from collections.abc import Mapping
from pathlib import Path

from pqpso.storage.atomic import write_whole

FOLDER = "figures"


def replace_figures(page: Path, figures: Mapping[str, str]) -> None:
    """Save SVG texts by file name, and remove those that this page drew before and lacks now."""
    folder = page.parent / FOLDER
    if figures:
        folder.mkdir(exist_ok=True)
    for name, svg in figures.items():
        path = folder / name
        if not path.exists() or _is_signed(page, path):
            write_whole(path, svg.encode() + _signature(page, path))
    for path in folder.glob("*.svg"):
        if path.name not in figures and _is_signed(page, path):
            path.unlink(missing_ok=True)


def _signature(page: Path, figure: Path) -> bytes:
    """It holds the file's own name, so a copy under another name is the user's."""
    return f"<?pqpso {figure.name} of {page.name}?>\n".encode()


def _is_signed(page: Path, figure: Path) -> bool:
    try:
        return figure.read_bytes().endswith(_signature(page, figure))
    except OSError:
        return False
