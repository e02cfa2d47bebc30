"""`reprocess`: results worked out again from the stored readings.

The long part only reads the history, and leaves its results in a file beside it. The worker, or whoever stands in for
it, then goes over the readings that have come meanwhile and puts the whole in place, in one transaction.
"""

import hashlib
import secrets
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from analytics.engine import Engine, spliced
from analytics.outlets.influx_queue import Resend
from analytics.results import Output, Upkeep
from analytics.store import packing, points, statuses, tables
from analytics.store.points import Correction
from analytics.store.readings import END, START, ReadingLog
from analytics.store.records import Records
from analytics.store.subjects import points_of
from analytics.worker import rework, savepoints
from analytics.worker.coverage import Coverage
from analytics.worker.intake import Ledger
from analytics.worker.replacing import Plan, Results, Span, replace_results
from dripcore import database
from dripcore.errors import InputError
from dripcore.readings import point_key
from dripcore.site import Site

if TYPE_CHECKING:
    from analytics.worker.processor import Processor

_OUTPUTS_A_PART = 20_000
_JUDGED_BY = {"timezone", "verdicts", "analysis", "tapes", "crops", "stations", "zones", "laterals", "devices"}


class Prepared(msgspec.Struct):
    token: str
    site: str  # a digest of what the results depend on
    rewrites: int
    plan: Plan
    engine: bytes
    through: int
    last_entry: int
    corrections: list[Correction]
    settled: list[int]
    readings: int
    unreadable: int


def _digest(site: Site) -> str:
    return hashlib.sha256(repr(site.model_dump(include=_JUDGED_BY)).encode()).hexdigest()


def _path(site: Site) -> Path:
    return site.data_file("reprocess")


@contextmanager
def scratch(site: Site, db: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    """The file for one run. What a killed one left is thrown away, with its request."""
    with database.Lock(site.data_file("reprocess.lock"), "another `reprocess`", patience_s=0):
        db.execute("""DELETE FROM commands WHERE body LIKE '{"type":"Replace"%'""")
        _path(site).unlink(missing_ok=True)
        try:
            with closing(sqlite3.connect(_path(site), isolation_level=None)) as parts:
                parts.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; CREATE TABLE parts (body)")
                yield parts
        finally:
            _path(site).unlink(missing_ok=True)


def _put(parts: sqlite3.Connection, part: Results | Prepared) -> None:
    parts.execute("INSERT INTO parts VALUES (?)", (zlib.compress(msgspec.msgpack.encode(part), 1),))


def _corrections(records: Records, subjects: set[str], as_recorded: bool) -> tuple[list[Correction], list[int]]:
    site, fitted = records.site, dict[points.Key, float]()
    for name in subjects:
        fitted |= {point_key(point): 0.0 for point in points_of(site, name)}
    for work in records.results(Upkeep, level=None):  # an old meter's readings were right in its own scale
        if work.kind == "new_meter" and work.subject in subjects and (meter := site.subjects()[work.subject].meter):
            fitted[point_key(meter)] = work.time
    found = points.corrections(records.db, site, fitted)
    return ([], [each.number for each in found]) if as_recorded else (found, [])


def described_corrections(records: Records, subjects: set[str]) -> list[str]:
    meanings, described = points.meanings(records.db), []
    for number, factor, shift, unit in _corrections(records, subjects, as_recorded=False)[0]:
        added = f", plus {shift:.6g} {unit or ''}".rstrip() if abs(shift) > 1e-9 else ""
        name = f"{meanings[number].device}.{meanings[number].point}"
        described.append(f"{name} was recorded with another unit or scale: it counts {factor:.6g} times{added}.")
    return described


def prepare(
    records: Records,
    parts: sqlite3.Connection,
    subjects: set[str],
    span: Span,
    as_recorded: bool,
    progress: Callable[[int, int], None],
) -> Prepared:
    """Every reading is gone over, whatever the span, since what is learned early bears on what is judged later."""
    site, db = records.site, records.db
    packing.pack_all(db)
    corrections, settled = _corrections(records, subjects, as_recorded)
    log = ReadingLog(db, corrections)
    rewrites = (tables.get_or_none(db, "ledger", Ledger) or Ledger()).rewrites
    query = "SELECT coalesce(max(id), 0), (SELECT coalesce(max(id), 0) FROM cycles) FROM entries"
    last_entry, through = db.execute(query).fetchone()
    through, total, start = max(0, through), log.count_after(START), rework.first_time(db, START)
    meanings = log.meanings()
    rescaled = {f"{meanings[each.number].device}.{meanings[each.number].point}" for each in corrections}
    afresh = {name for name in subjects if rescaled & set(points_of(site, name))}
    engine, adopted = rework.seeded(site, db, statuses.load(site, db).by_name().values(), start, afresh)
    coverage, waiting = Coverage(site, db, engine), list[Output](adopted)

    def keep(outputs: list[Output], at_least: int = _OUTPUTS_A_PART) -> None:
        waiting.extend(outputs)
        if len(waiting) >= at_least:
            part = Results()
            part.add(waiting)
            _put(parts, part)
            waiting.clear()

    work = rework.Rework(site, engine, db, keep, coverage.look, last_entry)
    work.include_late(log)
    work.run(log, START, through, None, lambda row: progress(max(0, total - log.count_after(row)), total))
    keep([], at_least=0)
    plan = coverage.plan(subjects, span)
    prepared = Prepared(
        *(secrets.token_hex(8), _digest(site), rewrites, plan, engine.snapshot(), through, last_entry),
        *(corrections, settled, total, log.spoilt),
    )
    _put(parts, prepared)
    return prepared


def _read(site: Site) -> Iterator[bytes]:
    """The summary first, and then the results in order."""
    try:
        with closing(sqlite3.connect(f"{_path(site).resolve().as_uri()}?mode=ro", uri=True)) as parts:
            (last,) = parts.execute("SELECT max(rowid) FROM parts").fetchone()
            for number in (last, *range(1, last)):
                yield zlib.decompress(parts.execute("SELECT body FROM parts WHERE rowid = ?", (number,)).fetchone()[0])
    except (sqlite3.Error, zlib.error, TypeError) as error:
        raise InputError(f"the results of `reprocess` cannot be read ({error}); run it again") from None


def check(processor: "Processor", token: str) -> None:
    prepared = msgspec.msgpack.decode(next(_read(processor.site)), type=Prepared)
    if prepared.site != _digest(processor.site):
        raise InputError("the running worker has another version of the site file; reload it, and run this again")
    if (prepared.token, prepared.rewrites) != (token, processor.ledger.rewrites):
        raise InputError("the worker changed past results meanwhile; run this again")


def put_in_place(processor: "Processor") -> None:
    site, db, recorder = processor.site, processor.db, processor.recorder
    stored = _read(site)
    prepared = msgspec.msgpack.decode(next(stored), type=Prepared)
    plan, latest = prepared.plan, Results()
    points.correct(db, prepared.corrections, prepared.settled)
    processor.arrivals.reload_names()
    engine = Engine(site, prepared.engine)
    work = rework.Rework(site, engine, db, latest.add)
    work.run(recorder.log, prepared.through, END, prepared.last_entry, lambda _: processor.pulse())

    def parts() -> Iterator[Results]:
        yield from (msgspec.msgpack.decode(part, type=Results).within(plan) for part in stored)
        yield latest.within(plan)

    replace_results(processor, plan, parts(), all_alerts=False)
    if prepared.corrections:
        recorder.ask_influxdb(Resend(START))
        processor.showing.latest.clear()
    if set(processor.subjects) <= set(plan.present):
        processor.use(engine)
        processor.arrivals.strangers_are_judged()
        for reason in ("late", "skipped"):
            recorder.clear(recorder.standing(reason))
    else:
        processor.use(Engine(site, spliced(processor.engine.snapshot(), engine.snapshot(), plan.present)))
    savepoints.forget_all(processor)
