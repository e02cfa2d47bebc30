import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dripcore import database
from dripcore.errors import StorageError
from dripcore.queue import DiskQueue, queue_schema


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
