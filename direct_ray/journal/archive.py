"""A run directory as one zip file, to carry it to another machine."""

import contextlib
import io
import sqlite3
import tempfile
import zipfile
from pathlib import Path

from direct_ray import limits
from direct_ray.errors import ConfigError
from direct_ray.journal.format import FILES_NAME, reading, writing
from direct_ray.journal.locks import lock_directory
from direct_ray.journal.reader import JournalReader
from direct_ray.journal.writer import move_aside
from direct_ray.objectives.bundle import JOURNAL_NAME


def pack(folder: Path) -> bytes:
    """A consistent copy, even of a live run."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch, reading(folder / JOURNAL_NAME):
        copy = Path(scratch, JOURNAL_NAME)
        with (
            JournalReader.open(folder) as source,
            contextlib.closing(sqlite3.connect(copy)) as target,
        ):
            source.copy_to(target)
        kept = {p: p.relative_to(folder) for p in (folder / FILES_NAME).rglob("*") if p.is_file()}
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for path, name in {copy: Path(JOURNAL_NAME), **kept}.items():
                archive.write(path, name)
                if packed.tell() > limits.FETCHED_BYTES:
                    raise ConfigError(
                        f"{folder} is over {limits.FETCHED_BYTES // limits.MB} MB when packed. "
                        "Copy it with scp or kubectl cp."
                    )
    return packed.getvalue()


def unpack(packed: bytes, folder: Path) -> None:
    """A run that is in the folder already is moved aside."""
    lock = lock_directory(folder)
    try:
        with writing(folder), zipfile.ZipFile(io.BytesIO(packed)) as archive:
            move_aside(folder)
            own = [
                n for n in archive.namelist() if n == JOURNAL_NAME or n.startswith(f"{FILES_NAME}/")
            ]
            archive.extractall(folder, own)
    finally:
        lock.close()
