import json
import os
import random
import sqlite3
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.results import Irrigation
from analytics.store.records import Records
from analytics.store.schema import MIGRATIONS
from analytics.worker.offline import in_place_of_worker
from analytics.worker.processor import Processor
from dripcore.messages import Cycle, seal
from dripcore.readings import Reading
from tests.support.farms import DAY, fault, judged, make_site, season
from tests.support.gateways import sealed, stream_of

NOW = 1.79e9


def one_reading(time=NOW, device="d1", value=1.0, quality="good"):
    return Cycle("bus", time, [Reading(device, "head", time, value, "m", quality)])


def in_memory(site):
    db = sqlite3.connect(":memory:", isolation_level=None)
    db.executescript(";".join(MIGRATIONS))
    return Processor(site.model_copy(update={"data_dir": Path(os.devnull)}), db)


@pytest.mark.parametrize("is_large", [False, True])
def test_live_running_with_restarts_and_repeats_gives_the_results_of_replay(tmp_path, monkeypatch, is_large):
    if is_large:  # it then has fewer checkpoints, and writes them in pieces
        monkeypatch.setattr("analytics.worker.processor._LARGE_SITE", 1)
        monkeypatch.setattr("analytics.store.tables._LARGE_BYTES", 500)
        monkeypatch.setattr("analytics.store.statuses._AT_ONCE", 2)
    site = make_site(tmp_path, names="ABC", port="tty")
    faults = (
        fault("leak", "102.4 h", lateral="A")
        + fault("tail_clog", lateral="B", until="5 d")
        + fault("no_reply", "5 d", lateral="C")
    )
    _, samples = season(site, faults, days=7, interval=20)
    messages, chance, done = stream_of(site, samples), random.Random(1), 0
    while done < len(messages):
        with in_place_of_worker(site) as processor:  # it closes with no checkpoint, as a killed worker would
            for _ in range(5):
                start, done = max(0, done - chance.randrange(4)), done + chance.randrange(1, 15)
                processor.take_messages(messages[start:done], NOW)
    replayed, alerts = judged(site, samples)
    assert {alert.kind for alert in alerts} >= {"leak", "clog", "offline"}
    with Records(site) as records:
        assert {alert.id: alert for alert in records.alerts()} == replayed.alerts
        assert list(records.results(Irrigation)) == sorted(
            replayed.irrigations, key=lambda run: (run.start, run.lateral)
        )
        assert list(records.statuses()) == ["A", "B", "C"]
        assert records.water() == pytest.approx(
            {name: sum(days.values()) for name, days in replayed.water.items()}, abs=0.1
        )


def test_messages_are_taken_in_order_and_a_gap_waits_unless_the_gateway_has_dropped_it():
    processor, site = in_memory(make_site()), make_site()

    def mark_after(seq, first=1):
        processor.take_messages([sealed(site, one_reading(NOW + seq), seq, first)], NOW)
        return processor.ledger.streams["ab"].seq

    assert [
        mark_after(2),
        mark_after(1),
        mark_after(3),
        mark_after(2),
        mark_after(2),
        mark_after(7, first=7),
    ] == [0, 1, 1, 2, 2, 7]
    counts = processor.ledger.counts
    assert (counts.readings, counts.repeats, counts.missed_messages) == (3, 1, 4)


@pytest.mark.parametrize("says_previous", [False, True])
def test_a_restored_gateway_that_has_polled_past_the_mark_gets_no_receipt_for_what_was_not_stored(says_previous):
    processor, site = in_memory(make_site()), make_site()
    processor.take_messages([sealed(site, one_reading(NOW + seq), seq) for seq in (1, 2, 3)], NOW)
    again = [
        ("t", seal("farm", "ab", seq, 1, 5, msgspec.json.encode(one_reading(NOW + 60 + seq)), previous))
        for seq in ((1, 2, 4, 5) if says_previous else range(1, 6))
        for previous in [NOW + 59 + seq if says_previous else None]
    ]
    processor.take_messages(again, NOW)
    assert (processor.committed["ab"].seq, processor.committed["ab"].time) == (3, NOW + 3)


@pytest.mark.parametrize(("deleted_at", "missed"), [(NOW + 2, 0), (NOW + 60, 1)])
def test_a_loss_is_told_though_a_restored_gateways_numbers_hide_it(deleted_at, missed):
    processor, site = in_memory(make_site()), make_site()
    processor.take_messages([sealed(site, one_reading(NOW + seq), seq) for seq in (1, 2, 3)], NOW)
    payload = seal("farm", "cd", 3, 3, 3, msgspec.json.encode(one_reading(NOW + 61)), deleted_at)
    processor.take_messages([("t", payload)], NOW)
    assert processor.ledger.counts.missed_messages == missed
    assert bool(processor.recorder.standing("missed")) == bool(missed)


def test_bad_messages_are_counted_and_set_aside_and_hold_nothing_up():
    site = make_site()
    processor = in_memory(site)
    batch = [
        ("t", b"{"),
        ("t", b" " * 5_000_000),
        ("t", b'{"v": 2}'),
        sealed(make_site(name="other"), one_reading(), 1),
    ]
    bad_cycles = [
        Cycle("bus", NOW, one_reading().readings + one_reading(NOW + 9 * DAY).readings),
        one_reading(device="x\nreading value=1"),
        one_reading(value=None),
        one_reading(value=1e300),
    ]
    batch += [sealed(site, cycle, seq) for seq, cycle in enumerate([*bad_cycles, one_reading()], 1)]
    processor.take_messages(batch, NOW)
    assert processor.ledger.counts.set_aside == {
        "malformed": 4,
        "oversized": 1,
        "version": 1,
        "foreign": 1,
        "future": 1,
    }
    assert processor.db.execute("SELECT count(*) FROM set_aside").fetchone() == (8,)
    assert processor.ledger.counts.readings == 1


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)
SOUND = sealed(make_site(), one_reading(), 1)[1]


@given(
    st.binary(max_size=20),
    st.integers(0, len(SOUND)),
    st.sampled_from([*json.loads(SOUND), *Reading.__struct_fields__, None]),
    JSON,
)
def test_any_message_is_taken_waited_on_or_set_aside(noise, at, key, value):
    processor, document = in_memory(make_site(port="tty")), json.loads(SOUND)
    (document if key in document else document["readings"][0])[key] = value
    processor.take_messages([("t", json.dumps(document).encode() if key else SOUND[:at] + noise + SOUND[at:])], NOW)
    assert processor.ledger.streams or sum(processor.ledger.counts.set_aside.values()) == 1


def test_a_failed_commit_leaves_nothing_behind(tmp_path):
    site = make_site(tmp_path, port="tty")
    messages = stream_of(site, season(site, days=1, interval=5)[1])
    with in_place_of_worker(site) as processor:
        processor.db.execute("PRAGMA max_page_count = 1")
        with pytest.raises(sqlite3.OperationalError, match="full"):
            processor.take_messages(messages, NOW)
    with in_place_of_worker(site) as processor:
        assert (processor.ledger.streams, processor.engine.status("A").time) == ({}, None)
        processor.take_messages(messages, NOW)
        assert processor.ledger.counts.readings == 3 * len(messages)
