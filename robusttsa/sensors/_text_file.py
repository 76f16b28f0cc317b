"""Reading and rewriting a text file without changing how it is encoded."""

import codecs
import os
import stat
from dataclasses import dataclass
from pathlib import Path

from robusttsa.base._saving import replacing

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Carries bytes that are not UTF-8 through unchanged, so no code page has to be guessed.
_KEEP_BYTES = "surrogateescape"
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@dataclass(frozen=True)
class TextFile:
    """A file's text, with its line ends as they are, and what it takes to write it back."""

    path: Path
    text: str = ""
    encoding: str = "utf-8"
    byte_order_mark: bytes = b""

    def rewrite(self, text: str) -> None:
        """Replace the file's text in one step."""
        content = self.byte_order_mark + text.encode(self.encoding, _KEEP_BYTES)
        with replacing(self.path) as stream:
            stream.write(content)


def read_for_editing(path: Path) -> TextFile:
    """Read a file that may be rewritten. One that does not exist yet is empty."""
    if not path.exists():
        return TextFile(path)
    if not path.is_file():
        raise ValueError("It is a folder or a device. Give the path of a file.")
    # Replacing a file needs only the folder's permission, so the file's is checked here.
    if not (path.stat().st_mode & _WRITE_BITS and os.access(path, os.W_OK)):
        raise ValueError("It is read-only. Make it writable, or write to a new file.")
    content = path.read_bytes()
    mark = next((mark for mark in _BYTE_ORDER_MARKS if content.startswith(mark)), b"")
    encoding = _BYTE_ORDER_MARKS.get(mark, "utf-8")
    try:
        text = content.removeprefix(mark).decode(encoding, _KEEP_BYTES)
    except UnicodeDecodeError as error:
        raise ValueError(f"It is not valid {encoding}. Save it as UTF-8.") from error
    return TextFile(path, text, encoding, mark)
