"""The packed record of readings, and how seldom it is written."""

import sqlite3
from contextlib import closing

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.store import packing
from analytics.store.readings import START, ReadingLog
from analytics.store.records import Records
from analytics.store.schema import MIGRATIONS
from analytics.worker.offline import in_place_of_worker
from dripcore.messages import Cycle
from dripcore.readings import Reading
from tests.support.farms import make_site
from tests.support.gateways import numbered
from tests.support.histories import deliver, stored_times, times_of, week

ROWS = st.dictionaries(
    st.tuples(st.integers(0, 9000).map(lambda n: 1_780_000_000_000_000 + 1_000_001 * n), st.integers(1, 3)),
    st.floats(-1e6, 1e6) | st.just("no_reply"),
    max_size=40,
)


@settings(max_examples=40)
@given(ROWS, st.integers(1, 50))
def test_format_1s_readings_are_all_there_after_every_slice_of_packing(rows, size):
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(MIGRATIONS[0])
        db.executemany("INSERT INTO points VALUES (?1, 'd', ?1, 'm')", [(1,), (2,), (3,)])
        old = [(*key, *((None, value) if isinstance(value, str) else (value, None))) for key, value in rows.items()]
        db.executemany("INSERT INTO readings VALUES (?, ?, ?, ?)", old)
        db.executescript(MIGRATIONS[1])
        log = ReadingLog(db)
        while packing.pack_some(db, size):
            assert log.count_after(START) + db.execute("SELECT count(*) FROM readings").fetchone()[0] == len(rows)
        found = [(round(r.time * 1e6), int(r.point), r.value, r.quality) for r in log.in_time_order()]
    assert found == sorted((time, point, value, quality or "good") for time, point, value, quality in old)


def test_cycles_share_a_commit_and_no_receipt_counts_one_before_it(tmp_path):
    site, resting = make_site(tmp_path, names="AB", port="tty"), week()[:9]
    messages = numbered(site, [msgspec.structs.replace(cycle, run="1") for cycle in resting])
    with in_place_of_worker(site) as processor, Records(site) as records:
        received = []
        for message, cycle in zip(messages, resting, strict=True):
            processor.take_messages([message], cycle.time, may_hold=True)
            processor.show(at_once=True)
            received.append(processor.committed["ab"].seq)
            assert stored_times(site) == times_of(resting[: received[-1]])
            assert records.statuses()["A"].time == cycle.time
    assert len(set(received)) <= 5


def test_whoever_watches_the_latest_readings_sees_each_cycle(tmp_path):
    site = make_site(tmp_path, names="AB", port="tty")
    sent = [msgspec.structs.replace(cycle, run="1") for cycle in week()[:5]]
    with in_place_of_worker(site) as processor, Records(site) as records:
        assert records.latest_readings() == {}
        for message, cycle in zip(numbered(site, sent), sent, strict=True):
            processor.take_messages([message], cycle.time, may_hold=True)
            assert records.latest_readings()["d2.total"] == cycle.readings[-1]


def test_a_gateway_that_will_not_wait_has_its_receipt_at_once(tmp_path):
    site = make_site(tmp_path, names="AB", port="tty")
    with in_place_of_worker(site) as processor:
        for seq, message in enumerate(numbered(site, week()[:6]), 1):
            processor.take_messages([message], week()[seq].time, may_hold=True)
            assert processor.committed["ab"].seq == seq


def test_a_sensors_own_times_are_kept_and_a_report_that_comes_again_counts_once(tmp_path):
    site, now = make_site(tmp_path, port="tty"), week()[0].time

    def report(sent_at, stamped):
        return Cycle("radio", sent_at, [Reading("d1", "tail", stamped, 9.0, "m")], "unset", own_times=True)

    sent = [report(1e6, now), report(1e6 + 9, now - 86400), report(1e6 + 20, now), report(1e6 + 30, now + 60)]
    deliver(site, numbered(site, sent[:2]))
    deliver(site, numbered(site, sent))
    with Records(site) as records:
        assert [reading.time for reading in records.readings()] == [now - 86400, now, now + 60]
