"""SQLite files: opened durably, versioned, locked against a second copy, and set aside when corrupt."""

import fcntl
import logging
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dripcore.errors import StorageError

log = logging.getLogger(__name__)


class InUseError(StorageError):
    """Another process holds the lock."""


class CorruptError(StorageError):
    pass


def is_corruption(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def connect(path: Path, migrations: Sequence[str], durable: bool = True) -> sqlite3.Connection:
    """Open or create a file. Script n of `migrations` takes it from format n to n + 1.

    With `durable`, a commit has reached the disk when it returns.
    """
    connection = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.execute("PRAGMA journal_size_limit = 16000000")
        if _format(connection, path, len(migrations)) < len(migrations):
            _migrate(connection, path, migrations)
    except (OSError, sqlite3.Error, StorageError) as error:
        if connection:
            connection.close()
        if isinstance(error, StorageError):
            raise
        if isinstance(error, sqlite3.Error) and is_corruption(error):
            raise CorruptError(f"{path} is corrupt: {error}") from None
        raise StorageError(f"cannot open {path}: {getattr(error, 'strerror', None) or error}") from None
    return connection


def _format(connection: sqlite3.Connection, path: Path, newest: int) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > newest:
        raise StorageError(f"{path} is of format {version}, from a later Dripwatch; upgrade this one")
    return version


def _migrate(connection: sqlite3.Connection, path: Path, migrations: Sequence[str]) -> None:
    with Lock(path.with_name(f"{path.name}.lock"), "an upgrade of this file", patience_s=60):
        connection.execute("PRAGMA journal_mode = WAL")
        for version in range(_format(connection, path, len(migrations)), len(migrations)):
            connection.executescript(
                f"BEGIN IMMEDIATE; {migrations[version]}; PRAGMA user_version = {version + 1}; COMMIT"
            )


def connect_or_replace(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """For the file's owner, which must start even if nobody is there to mend it."""
    try:
        return connect(path, migrations)
    except CorruptError:
        set_aside(path)
        return connect(path, migrations)


def set_aside(path: Path) -> None:
    kept = path.with_name(f"{path.name}.corrupt-{time.time_ns() // 10**6}")
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{kept}{suffix}")
    log.error("%s is corrupt. It is kept as %s, and a new one is started.", path, kept.name)


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")


def free_megabytes(folder: Path) -> float:
    return shutil.disk_usage(folder).free / 1e6


class Lock:
    """Held until closed. The system frees it if the process dies."""

    def __init__(self, path: Path, holder: str, patience_s: float = 2.0) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o644))
        except OSError as error:
            raise StorageError(f"cannot write in {path.parent}: {error.strerror}") from None
        deadline = time.monotonic() + patience_s
        while True:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    self._file.close()
                    raise InUseError(f"{holder} is already running on {path.parent}; stop it first") from None
                time.sleep(0.05)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self.close()
