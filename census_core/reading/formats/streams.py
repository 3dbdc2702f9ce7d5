"""The bytes of a text file, whether it is plain or packed."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path, PurePosixPath
from typing import IO, Any

from census_core.errors import InputError, examples
from census_core.reading import limits
from census_core.reading.headers import header_key
from census_core.reading.request import Request

BLOCK_BYTES = 4 * 2**20
ZIP_MARK = b"PK\x03\x04"
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]": bz2.open, rb"\xfd7zXZ": lzma.open}


def first_bytes(path: Path) -> bytes:
    """Enough of a file's start to tell its format."""
    with path.open("rb") as file:
        return file.read(64)


def blocks(request: Request) -> Generator[bytes, None, None]:
    """The file's content a block at a time, as long as it stays within the limit on growth."""
    size = 0
    with request.path.open("rb") as file, unpacked(file, request) as stream:
        while block := stream.read(BLOCK_BYTES):
            size += len(block)
            limits.require_modest_growth(request.path, size, file.tell())
            yield block


@contextmanager
def unpacked(file: IO[bytes], request: Request) -> Iterator[IO[bytes]]:
    """The content of the request's open file. The packing is told from the file's start, not from its name."""
    start = first_bytes(request.path)
    if start.startswith(ZIP_MARK):
        with zipfile.ZipFile(file) as archive, archive.open(_member(archive, request)) as stream:
            yield stream
    else:
        opener = next((opener for mark, opener in _PACKERS.items() if re.match(mark, start)), nullcontext)
        with opener(file) as stream:
            yield stream


def _member(archive: zipfile.ZipFile, request: Request) -> zipfile.ZipInfo:
    files = {
        entry.filename: entry
        for entry in archive.infolist()
        if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
    }
    wanted = header_key(PurePosixPath(request.options.sheet or request.schema.name).stem)
    named = [name for name in files if header_key(PurePosixPath(name).stem) == wanted]
    tables = [name for name in files if name.lower().endswith((".csv", ".tsv"))]
    chosen = [request.options.sheet] if request.options.sheet in files else named
    if request.options.sheet is None:
        chosen = named or tables or list(files)
    if len(chosen) != 1:
        cause = f"it is not clear which of its files to read: {examples(files) or 'it has none'}"
        raise InputError(request.message(cause, f"to choose, {request.advice('sheet', next(iter(files), 'NAME'))}"))
    if files[chosen[0]].flag_bits & 1:
        raise InputError(request.message("it is protected by a password", "unpack it first"))
    return files[chosen[0]]
