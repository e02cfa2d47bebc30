import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dripcore import database, salvage
from dripcore.errors import StorageError
from dripcore.queue import DiskQueue, queue_schema
from simulators.outages import corrupt_file


@given(st.lists(st.integers(1, 9) | st.just("take"), max_size=60))
def test_a_queue_accounts_for_everything_in_order(steps):
    db = sqlite3.connect(":memory:")
    db.executescript(queue_schema("q"))
    queue, model, dropped, last = DiskQueue(db, "q", 20), [], 0, 0
    for step in steps:
        if step != "take":
            last += 1
            queue.put("", str(last).encode(), step)
            queue.trim()
            model.append((last, step))
            while sum(count for _, count in model) > 20:
                dropped += model.pop(0)[1]
        elif model:
            queue.remove_through(model.pop(0)[0])
        assert [(item.seq, item.payload) for item in queue.peek(0, 99)] == [(n, str(n).encode()) for n, _ in model]
        health = queue.health("test")
        assert (health.waiting, health.dropped) == (sum(count for _, count in model), dropped)
        assert (health.problem is not None) == (health.waiting >= 16)


def test_a_file_is_migrated_whole_or_not_at_all(tmp_path):
    path, first = tmp_path / "x.db", "CREATE TABLE a (x); INSERT INTO a VALUES (1)"
    database.connect(path, [first]).close()
    with pytest.raises(StorageError):
        database.connect(path, [first, "DELETE FROM a; nonsense"])
    db = database.connect(path, [first, "ALTER TABLE a ADD y DEFAULT 2"])
    assert db.execute("SELECT * FROM a").fetchall() == [(1, 2)]
    with pytest.raises(StorageError, match="from a later Dripwatch"):
        database.connect(path, [first])


TABLES = "CREATE TABLE a (n INTEGER PRIMARY KEY, v); CREATE TABLE b (k TEXT, n, v, PRIMARY KEY (k, n)) WITHOUT ROWID"
ROWS = {"a": {(n, "x" * 40) for n in range(2000)}, "b": {(f"k{n % 7}", n, "y" * 40) for n in range(2000)}}


def filled(path):
    with closing(salvage.open_salvaging(path, [TABLES], None, bool, 1024)) as db, database.transaction(db):
        db.executemany("INSERT INTO a VALUES (?, ?)", sorted(ROWS["a"]))
        db.executemany("INSERT INTO b VALUES (?, ?, ?)", sorted(ROWS["b"]))
    salvage.mark_damaged(path)
    return path


def salvaged(path):
    told = set()
    with closing(salvage.open_salvaging(path, [TABLES], lambda _, names: told.update(names), bool, 1024)) as db:
        return {name: set(db.execute(f"SELECT * FROM {name}")) for name in ROWS}, told


@settings(max_examples=15)
@given(st.sets(st.integers(1, 50), min_size=1, max_size=3))
def test_salvage_invents_no_row_names_each_table_that_lost_one_and_reads_past_the_damage(tmp_path_factory, blocks):
    path = filled(tmp_path_factory.mktemp("salvage") / "x.db")
    for block in blocks:
        corrupt_file(path, 4096 * block)
    found, told = salvaged(path)
    assert all(found[name] <= rows for name, rows in ROWS.items())
    assert told == {name for name, rows in ROWS.items() if found[name] != rows}
    assert len(found["a"]) >= 2000 - 100 * len(blocks)


def test_with_no_room_to_salvage_the_owner_still_starts(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(salvage.shutil, "copyfileobj", full)
    corrupt_file(filled(tmp_path / "x.db"))
    assert salvaged(tmp_path / "x.db") == ({"a": set(), "b": set()}, {"a", "b"})
    assert list(tmp_path.glob("x.db.corrupt-*"))
