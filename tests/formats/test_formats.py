"""Files as each stored format wrote them. They never change, and every release must open them whole.

Format 1 was stopped in mid-irrigation, with a leak open, readings in the journal, and a day still queued. Format 2
is a whole farm, stopped likewise, with a zone's leak open.
"""

import gzip
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from analytics import results
from analytics.store import keepsake
from analytics.store.records import Records
from analytics.worker.offline import in_place_of_worker
from daq.spool import Spool
from dripcore import messages
from dripcore.site import load_site
from simulators.outages import corrupt_file
from tests.support.histories import command, held

FORMAT_1, FORMAT_2 = Path(__file__).parent / "1", Path(__file__).parent / "2"


def unpacked(sample, folder):
    (folder / "data").mkdir(parents=True)
    for packed in sample.glob("*.gz"):
        (folder / "data" / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    return load_site(shutil.copy(sample / "site.toml", folder))


def test_format_1_opens_and_carries_on(tmp_path):
    site = unpacked(FORMAT_1, tmp_path)
    with Records(site) as records, closing(Spool(site)) as spool:
        (leak,) = records.alerts("open")
        assert (leak.kind, leak.acknowledged_at is not None) == ("leak", True)
        kinds = (results.Irrigation, results.ZoneUniformity, results.FieldTest, results.StoredSurvey, results.Upkeep)
        assert [len(list(records.results(kind))) for kind in kinds] == [4, 4, 1, 1, 1]
        first, last = spool.queue.span()
        queued = [
            messages.seal("farm", spool.stream, item.seq, first, last, item.payload)
            for item in spool.queue.peek(0, 999)
        ]
        with in_place_of_worker(site) as processor:
            assert processor.recorder.to_influxdb.waiting() > 9
            processor.take_messages(
                [("t", payload) for payload in [(FORMAT_1 / "message.json").read_bytes(), *queued]], 1.79e9
            )
            assert (processor.ledger.counts.readings, processor.ledger.counts.repeats) == (3 * last, 4)
        assert [(alert.id, alert.cleared_at is not None) for alert in records.alerts()] == [(leak.id, True)]
        assert records.statuses()["A"].baseline.irrigations == 3
        assert records.water()["A"] == pytest.approx(sum(run.volume_l for run in records.results(results.Irrigation)))
        assert records.count(results.Irrigation) == 6
        assert len({(each.time, each.point) for each in records.readings()}) == 3 * last


@pytest.mark.parametrize("name", ["farm.db", "farm.queue.db"])
def test_format_1_is_salvaged_without_its_first_page(tmp_path, name):
    site = unpacked(FORMAT_1, tmp_path)
    with closing(Spool(unpacked(FORMAT_1, tmp_path / "sound"))) as spool:
        queued = spool.queue.waiting()
    corrupt_file(site.data_dir / name)
    with in_place_of_worker(site), Records(site) as records, closing(Spool(site)) as spool:
        assert (records.count(results.Irrigation), records.count(results.Upkeep)) == (4, 1)
        assert (records.statuses()["A"].baseline.irrigations, spool.queue.waiting()) == (3, queued)


def test_format_1_can_be_renamed_and_reprocessed(tmp_path):
    water = sum(held(unpacked(FORMAT_1, tmp_path)).water.values())
    command("rename", tmp_path / "site.toml", "A", "north")
    command("reprocess", tmp_path / "site.toml")
    with Records(load_site(tmp_path / "site.toml")) as records:
        assert (records.water(), records.status("north").baseline is not None) == (
            {"north": pytest.approx(water, rel=0.02)},
            True,
        )
        assert [(a.lateral, a.kind, a.acknowledged_at is not None) for a in records.alerts("open")] == [
            ("north", "leak", True)
        ]
        assert [records.count(kind, "north") for kind in (results.FieldTest, results.Upkeep)] == [1, 1]


def test_format_2_opens_and_carries_on(tmp_path):
    site = unpacked(FORMAT_2, tmp_path)
    assert len(keepsake.read(site, keepsake.Entered).results) == 2
    with Records(site) as records, closing(Spool(site)) as spool:
        (leak,) = records.alerts("open")
        assert (leak.subject, leak.kind, leak.acknowledged_at is not None) == ("east", "leak", True)
        assert [alert.id for alert in keepsake.read(site, keepsake.Learned).open_alerts] == [leak.id]
        assert [records.count(kind, level=None) for kind in (results.FieldTest, results.Upkeep)] == [1, 1]
        first, last = spool.queue.span()
        queued = [messages.seal("farm", spool.stream, i.seq, first, last, i.payload) for i in spool.queue.peek(0, 999)]
        with in_place_of_worker(site) as processor:
            processor.take_messages(
                [("t", each) for each in [(FORMAT_2 / "message.json").read_bytes(), *queued]], 1.79e9
            )
            assert processor.ledger.counts.repeats == 4
        assert len({reading.time for reading in records.readings()}) == last
        assert [alert.id for alert in records.alerts()] == [leak.id]
        assert all(status.baseline for status in records.zone_statuses().values())
        runs = list(records.results(results.Irrigation, "east"))
        assert (len(runs), sum(run.volume_l for run in runs)) == (
            7,
            pytest.approx(records.water(level="zone")["east"], rel=0.02),
        )
