"""Text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from hazardmap.errors import InputError


def require_file(path: Path, key: str = "") -> None:
    if not path.exists():
        where = f"the path in {key}" if key else "the path"
        raise InputError(f"{path} does not exist. Check {where}.")


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with its byte-order mark. A code page would be a guess."""
    require_file(path)
    try:
        data = path.read_bytes()
        marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return data.decode("utf-16" if marked else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path.name} is not UTF-8 text (see line {line}). Save it again with UTF-8 encoding."
        ) from None
