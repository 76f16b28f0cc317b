"""Reading and rewriting a UTF-8 file, with its line ends and its byte order mark."""

import codecs
import os
import stat
from dataclasses import dataclass
from pathlib import Path

from robusttsa.base._saving import replacing

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@dataclass(frozen=True)
class TextFile:
    """A file's text, with its line ends as they are, and what it takes to write it back."""

    path: Path
    text: str = ""
    byte_order_mark: bytes = b""

    def rewrite(self, text: str) -> None:
        """Replace the file's text in one step."""
        content = self.byte_order_mark + text.encode()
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
    mark = codecs.BOM_UTF8 if content.startswith(codecs.BOM_UTF8) else b""
    try:
        return TextFile(path, content.removeprefix(mark).decode(), mark)
    except UnicodeDecodeError as error:
        raise ValueError(
            "Its encoding is not UTF-8, the only one that Kalibr reads. Save it as UTF-8."
        ) from error
