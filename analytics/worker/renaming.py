"""Giving a device's or a subject's history a new name."""

import sqlite3
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from analytics.engine import Engine, renamed
from analytics.outlets import lines, publisher
from analytics.outlets.influx_queue import Erase, Resend
from analytics.results import Alert, Irrigation, Measurement, ZoneUniformity
from analytics.store import points, tables
from analytics.store.readings import START
from analytics.wording import word
from analytics.worker import commands, rework, savepoints
from analytics.worker.commands import Rename
from dripcore.site import Site

if TYPE_CHECKING:
    from analytics.worker.processor import Processor

_Named = TypeVar("_Named", bound=msgspec.Struct)


def is_in_site_file(site: Site, command: Rename) -> bool:
    names = site.devices if command.is_device else {**site.laterals_by_zone(), **site.subjects()}
    return command.new in names and command.old not in names


def names_in_history(db: sqlite3.Connection) -> tuple[set[str], set[str]]:
    """Those of subjects, and those of devices."""
    subjects = db.execute(
        "SELECT subject FROM results UNION SELECT subject FROM water UNION SELECT subject FROM alerts"
    )
    return {name for (name,) in subjects}, {name for (name,) in db.execute("SELECT device FROM points")}


def ran_side_by_side(db: sqlite3.Connection, old: str, new: str) -> bool:
    query = (
        """SELECT (SELECT min(day) FROM water WHERE subject = ?2) < (SELECT max(day) FROM water WHERE subject = ?1)"""
    )
    return bool(db.execute(query, (old, new)).fetchone()[0])


def rename(processor: "Processor", command: Rename) -> None:
    """The worker has run under the new name since it loaded the site file, so that time is gone over again."""
    db, change = processor.db, {command.old: command.new}
    subjects, devices = ({}, change) if command.is_device else (change, {})
    (_rename_device if command.is_device else _rename_subject)(processor, command)
    for (mark,) in db.execute("SELECT id FROM savepoints").fetchall():
        if found := savepoints.load(db, mark):
            after, savepoint = found
            savepoint.engine = renamed(savepoint.engine, subjects=subjects, devices=devices)
            if not command.is_device:
                savepoint.water = [_under_new_name(use, command) for use in savepoint.water]
                savepoint.open_alerts = [_under_new_name(alert, command) for alert in savepoint.open_alerts]
            savepoints.store(db, after, savepoint, mark)
    if savepoints.rewind(processor, savepoints.names(db).mark):
        processor.arrivals.strangers_are_judged()
    else:
        processor.use(Engine(processor.site, renamed(processor.engine.snapshot(), subjects=subjects, devices=devices)))


def _rename_device(processor: "Processor", command: Rename) -> None:
    db, old, new = processor.db, command.old, command.new
    db.execute("UPDATE points SET device = ? WHERE device = ?", (new, old))
    db.execute("UPDATE OR IGNORE scalings SET device = ? WHERE device = ?", (new, old))
    points.note_edit(db)
    # Its gateway may still hold readings under the old name.
    aliases = tables.get_or_none(db, "aliases", dict[str, str]) or {}
    tables.put_json(db, "aliases", {was: new if now == old else now for was, now in aliases.items()} | {old: new})
    processor.arrivals.reload_names()
    processor.recorder.ask_influxdb(Erase("reading", {"device": old}, rework.first_time(db, START)))
    processor.recorder.ask_influxdb(Resend(START))


def _under_new_name(result: _Named, command: Rename) -> _Named:
    def changed(value: Any) -> Any:
        if isinstance(value, list):
            return [changed(name) for name in value]
        return command.new if value == command.old else value

    keys = (key for key in ("lateral", "zone", "station", "suspects") if hasattr(result, key))
    result = msgspec.structs.replace(result, **{key: changed(getattr(result, key)) for key in keys})
    if isinstance(result, Alert):
        result.evidence = {key: changed(v) if isinstance(v, list) else v for key, v in result.evidence.items()}
        result.message, result.advice = word(result)
    return result


def _rename_subject(processor: "Processor", command: Rename) -> None:
    db, recorder, names = processor.db, processor.recorder, (command.new, command.old)
    level = processor.subjects.get(command.new, "zone")
    tables.file_measurements(db)
    (first,) = db.execute("SELECT coalesce(min(time), 0) FROM measurements WHERE lateral = ?", names[1:]).fetchone()
    db.execute("UPDATE OR REPLACE measurements SET lateral = ? WHERE lateral = ?", names)
    db.execute(
        """INSERT INTO water SELECT day, ?, source, level, volume_l, unexplained_l FROM water WHERE subject = ?
        ON CONFLICT DO UPDATE
        SET volume_l = volume_l + excluded.volume_l, unexplained_l = unexplained_l + excluded.unexplained_l""",
        names,
    )
    db.execute("DELETE FROM water WHERE subject = ?", names[1:])
    for name in {"zone", *(name for pair in lines.MEASUREMENTS.values() for name in pair)}:
        recorder.ask_influxdb(Erase(name, {level: command.old}, first if name == "lateral" else 0.0))
    _rename_results(processor, command)
    _rename_alerts(processor, command)
    _rename_entries(db, command)
    if processor.site.influxdb:
        site = processor.site
        under = [*site.laterals_by_zone().get(command.new, ()), *site.zones_of(command.new)]
        for name in {command.new, *under} & set(processor.subjects):
            recorder.send_to_influxdb(_measurements(processor, name))


def _mentions(name: str) -> str:
    return msgspec.json.encode(name).decode()


def _rename_results(processor: "Processor", command: Rename) -> None:
    db, kinds = processor.db, {kind: struct for struct, kind in tables.KINDS.items()}
    query = "SELECT rowid, kind, body FROM results WHERE instr(body, ?)"
    for number, kind, body in db.execute(query, (_mentions(command.old),)).fetchall():
        result: Any = _under_new_name(msgspec.json.decode(body, type=kinds[kind]), command)
        db.execute("DELETE FROM results WHERE rowid = ?", (number,))
        tables.put_result(db, result)
        if isinstance(result, Irrigation | ZoneUniformity):
            processor.recorder.send_to_influxdb([result])


def _rename_alerts(processor: "Processor", command: Rename) -> None:
    for before in tables.select_alerts(processor.db, "WHERE subject != '' AND instr(body, ?)", _mentions(command.old)):
        alert = _under_new_name(before, command)
        processor.recorder.add([alert], quietly=True)
        if not alert.cleared_at:
            processor.recorder.publish(publisher.alert_topic(processor.site, before), b"")
            processor.recorder.publish_alert(alert)


def _rename_entries(db: sqlite3.Connection, command: Rename) -> None:
    for number, _, entry in rework.entries(db):
        if entry.subject == command.old:
            if isinstance(entry, commands.LogUpkeep):
                entry.upkeep = _under_new_name(entry.upkeep, command)
            else:
                entry.subject = command.new
            db.execute("UPDATE entries SET body = ? WHERE id = ?", (msgspec.json.encode(entry).decode(), number))


def _measurements(processor: "Processor", name: str) -> Iterator[Measurement]:
    level, columns = processor.subjects[name], tables.MEASUREMENT_COLUMNS[1:]
    whose = {"lateral": None, level: name}
    whose |= {"station": processor.site.zones[name].station} if level == "zone" else {}
    for row in processor.db.execute(f"SELECT {', '.join(columns)} FROM measurements WHERE lateral = ?", (name,)):
        yield Measurement(**whose, **dict(zip(columns, row, strict=True)))  # type: ignore[arg-type]
