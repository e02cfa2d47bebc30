"""SQLite files: opened durably, versioned, and locked against a second copy."""

import fcntl
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from dripcore.errors import StorageError

SMALL_PAGE = 1024  # a commit writes each page that it touches whole, and most touch several by a few bytes
_BYTES_BEFORE_CHECKPOINT = 4_096_000


class InUseError(StorageError):
    """Another process holds the lock."""


class CorruptError(StorageError):
    pass


def is_corruption(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or "Could not decode to UTF-8" in str(error)


def connect(
    path: Path, migrations: Sequence[str], durable: bool = True, page_size: int = SMALL_PAGE
) -> sqlite3.Connection:
    """Open or create a file. Script n of `migrations` takes it from format n to n + 1.

    With `durable`, a commit has reached the disk when it returns.
    """
    connection = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.execute("PRAGMA secure_delete = OFF")  # Debian's default writes every freed page again, as zeros
        connection.execute("PRAGMA journal_size_limit = 16000000")
        if _format(connection, path, len(migrations)) < len(migrations):
            connection.execute(f"PRAGMA page_size = {page_size}")  # it counts only for a new file
            _migrate(connection, path, migrations)
        pages = _BYTES_BEFORE_CHECKPOINT // connection.execute("PRAGMA page_size").fetchone()[0]
        connection.execute(f"PRAGMA wal_autocheckpoint = {pages}")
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


class Following:
    """A connection for one who does not own the file. It opens again when the owner has salvaged or replaced it."""

    def __init__(self, path: Path, migrations: Sequence[str], durable: bool = True) -> None:
        self._path, self._migrations, self._durable = path, migrations, durable
        self._db: sqlite3.Connection | None = None
        self._inode = 0

    def __call__(self) -> sqlite3.Connection:
        try:
            inode = self._path.stat().st_ino
        except OSError as error:
            raise StorageError(f"cannot open {self._path}: {error.strerror}") from None
        if self._db is None or inode != self._inode:
            self.close()
            self._db, self._inode = connect(self._path, self._migrations, self._durable), inode
        return self._db

    def close(self) -> None:
        if self._db:
            self._db.close()
        self._db = None


def keep_file(path: Path, content: bytes) -> None:
    """Replace a spare copy of something, whole or not at all, unless it is unchanged or the disk refuses."""
    with suppress(OSError):
        if not path.exists() or path.read_bytes() != content:
            partial = path.with_name(f"{path.name}.partial")
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)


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
