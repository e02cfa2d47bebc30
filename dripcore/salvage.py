"""Getting what can still be read out of a damaged SQLite file.

SQLite stops a scan at the first bad page, but a seek goes past it. So each table is read from both sides of every
bad stretch. If the first page is gone, and the list of tables with it, that list is put back from a copy.
"""

import json
import logging
import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from dripcore import database
from dripcore.errors import StorageError

log = logging.getLogger(__name__)

_CHUNK = 500
_ROWS_WITHOUT_ROOM = 20_000
_Row = tuple[Any, ...]
# Puts the new file in order, given the tables that were not read whole.
Mender = Callable[[sqlite3.Connection, set[str]], None]


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f"{path.name}.{suffix}")


def mark_damaged(path: Path) -> None:
    """Ask the file's owner to salvage it."""
    with suppress(OSError):
        _beside(path, "damaged").touch()


def is_marked(path: Path) -> bool:
    return _beside(path, "damaged").exists()


def _layout(db: sqlite3.Connection) -> dict[str, Any]:
    numbers = {name: db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "page_size")}
    return numbers | {"tables": [list(row) for row in db.execute("SELECT * FROM sqlite_master")]}


def open_salvaging(
    path: Path, migrations: Sequence[str], mend: Mender, check: Callable[[sqlite3.Connection], bool], page_size: int
) -> sqlite3.Connection:
    """For the file's owner, which must start even if nobody is there to mend it. `check` says if it is sound."""
    db = None
    if _beside(path, "salvaged").exists() and not path.exists():  # stopped between the two renames
        _beside(path, "salvaged").rename(path)
    try:
        was_emptied = path.exists() and not path.stat().st_size and _beside(path, "layout").exists()
        if not (is_marked(path) or was_emptied):
            db = database.connect(path, migrations, page_size=page_size)
            if check(db):
                database.keep_file(_beside(path, "layout"), json.dumps(_layout(db)).encode())
                return db
    except database.CorruptError:
        pass
    except sqlite3.Error as error:
        if not database.is_corruption(error):
            raise StorageError(f"cannot open {path}: {error}") from None
    if db:
        db.close()
    try:
        try:
            _salvage(path, migrations, mend, page_size, has_room=True)
        except (OSError, sqlite3.Error, StorageError) as error:
            log.error("Cannot salvage all of %s (%s), so its largest tables are left behind", path, error)
            _salvage(path, migrations, mend, page_size, has_room=False)
    except (OSError, sqlite3.Error) as error:
        raise StorageError(f"{path} is corrupt, and cannot be salvaged yet: {error}") from None
    return open_salvaging(path, migrations, mend, lambda _: True, page_size)


def _salvage(path: Path, migrations: Sequence[str], mend: Mender, page_size: int, has_room: bool) -> None:
    new, work = _beside(path, "salvaged"), _beside(path, "work")
    _delete(new)
    try:
        source, version = _readable(path, work if has_room else None, migrations)
        with closing(source), closing(database.connect(new, migrations[:version], page_size=page_size)) as target:
            names = target.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'")
            with database.transaction(target):
                damaged = {name for (name,) in names.fetchall() if not _copy(source, target, name, has_room)}
                _drop_spoilt_json(target, damaged)
        with closing(database.connect(new, migrations)) as target, database.transaction(target):
            mend(target, damaged)
    finally:
        _delete(work)
    kept = _beside(path, f"corrupt-{time.time_ns() // 10**6}")
    for suffix in ("", "-wal", "-shm"):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{kept}{suffix}")
    new.rename(path)
    _delete(new)
    _beside(path, "damaged").unlink(missing_ok=True)
    log.error("%s is corrupt. What could be read is in a new one, and the old is kept as %s.", path, kept.name)


def _delete(path: Path) -> None:
    for suffix in ("", "-wal", "-shm", "-journal", ".lock"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _readable(path: Path, work: Path | None, migrations: Sequence[str]) -> tuple[sqlite3.Connection, int]:
    """A connection that can list the file's tables, and the file's format."""
    db = sqlite3.connect(path, timeout=30, isolation_level=None)
    with suppress(sqlite3.DatabaseError):
        db.execute("PRAGMA writable_schema = ON")  # which also forgives a file that was cut short
        found = _layout(db)
        if found["tables"] and 0 < found["user_version"] <= len(migrations):
            return db, found["user_version"]
    db.close()
    if work is None:
        return sqlite3.connect(":memory:"), len(migrations)
    try:
        layout = json.loads(_beside(path, "layout").read_bytes())
    except (OSError, ValueError):  # format 1 kept no such copy, but all its files were laid out alike
        with closing(sqlite3.connect(":memory:")) as first:
            first.executescript(f"PRAGMA page_size = 4096; {migrations[0]}; PRAGMA user_version = 1")
            layout = _layout(first)
    return _with_new_first_page(path, work, layout), layout["user_version"]


def _with_new_first_page(path: Path, work: Path, layout: dict[str, Any]) -> sqlite3.Connection:
    _delete(work)
    with closing(sqlite3.connect(work)) as empty:
        empty.executescript(f"PRAGMA page_size = {int(layout['page_size'])}; PRAGMA user_version = 1")
    with work.open("r+b") as copy, path.open("rb") as damaged:
        size = damaged.seek(copy.seek(0, os.SEEK_END))
        shutil.copyfileobj(damaged, copy)
        copy.truncate(size * max(copy.tell() // size, *(row[3] or 0 for row in layout["tables"])))
        copy.seek(28)
        copy.write(bytes(4))  # with no page count in the header, SQLite goes by the file's size
    with closing(sqlite3.connect(work)) as db:
        db.execute("PRAGMA writable_schema = ON")
        db.executemany("INSERT INTO sqlite_master VALUES (?, ?, ?, ?, ?)", layout["tables"])
        db.commit()
    return sqlite3.connect(work, isolation_level=None)


def _drop_spoilt_json(db: sqlite3.Connection, damaged: set[str]) -> None:
    """SQLite keeps no checksums, so a long text can be spoilt without its noticing."""
    query = """SELECT m.name FROM sqlite_master m, pragma_table_info(m.name) c
        WHERE m.type = 'table' AND c.name = 'body' AND c.type = 'TEXT'"""
    for (table,) in db.execute(query).fetchall():
        if db.execute(f"DELETE FROM {table} WHERE NOT json_valid(body)").rowcount:
            damaged.add(table)


def _copy(source: sqlite3.Connection, target: sqlite3.Connection, name: str, has_room: bool) -> bool:
    """True if the table was read whole."""
    table = _Table(source, target, name)
    columns = ", ".join(table.columns)
    insert = f"INSERT OR REPLACE INTO {name} ({columns}) VALUES ({', '.join('?' * len(table.columns))})"
    for count, row in enumerate(table.rows()):
        if count >= _ROWS_WITHOUT_ROOM and not has_room:
            target.execute(f"DELETE FROM {name}")
            return False
        try:
            target.execute(insert, row)
        except sqlite3.IntegrityError:
            table.is_whole = False
    return table.is_whole


class _Table:
    def __init__(self, source: sqlite3.Connection, target: sqlite3.Connection, name: str) -> None:
        self._db, self._name, self.is_whole = source, name, True
        described = target.execute("SELECT name, pk FROM pragma_table_info(?) ORDER BY pk = 0, pk", (name,)).fetchall()
        sql = target.execute("SELECT sql FROM sqlite_master WHERE name = ?", (name,)).fetchone()[0]
        self._key = [column for column, place in described if place] if "WITHOUT ROWID" in sql else ["rowid"]
        self.columns = list(dict.fromkeys([*self._key, *(column for column, _ in described)]))

    def _select(self, side: str, key: _Row, limit: int) -> list[_Row] | None:
        """The rows next to a key or the start of one, on its "<" or ">" side. None at a bad page."""
        where = f"WHERE ({', '.join(self._key[: len(key)])}) {side} ({', '.join('?' * len(key))})" if key else ""
        order = ", ".join(f"{column} {'DESC' if side == '<' else ''}" for column in self._key)
        try:
            query = f"SELECT {', '.join(self.columns)} FROM {self._name} {where} ORDER BY {order} LIMIT {limit}"
            return self._db.execute(query, key).fetchall()
        except (sqlite3.DatabaseError, UnicodeError):
            self.is_whole = False
            return None

    def _scan(self, side: str, key: _Row) -> Iterator[_Row]:
        """Up to the table's end or a bad page."""
        seen = set()
        for limit in (_CHUNK, 1):
            while (rows := self._select(side, key, limit)) and key not in seen:  # spoilt pointers can form a loop
                seen.add(key)
                yield from rows
                key = rows[-1][: len(self._key)]

    def _landing(self, key: _Row) -> _Row | None:
        """A readable row beyond the bad stretch that follows a key."""
        start = key[0] if key else 0
        if isinstance(start, str):
            guesses: list[Any] = [start[:n] + chr(ord(start[n]) + 1) for n in reversed(range(len(start)))]
        else:
            guesses = [start + int(1.3**n) for n in range(150)] if isinstance(start, int | float) else []
        rows = next(filter(None, (self._select(">", (guess,), 1) for guess in guesses)), None)
        return rows[0] if rows else None

    def rows(self) -> Iterator[_Row]:
        key: _Row = ()
        width, landings = len(self._key), set()
        while True:
            for row in self._scan(">", key):
                yield row
                key = row[:width]
            if self.is_whole:
                return
            landing = self._landing(key)
            if landing is None or landing[:width] in landings:
                break
            key = landing[:width]
            landings.add(key)
            yield landing
            yield from self._scan("<", key)
        yield from self._scan("<", ())
