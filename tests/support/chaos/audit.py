"""What a round left, against an engine that was simply fed the week."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

from analytics.engine import Engine
from analytics.replay import Replayed
from analytics.store.records import Records
from tests.support.farms import make_site
from tests.support.histories import week

_CLOCK_ALERTS = {"clock_jumped", "clock_unset", "clock_corrected", "misdated"}
# The faults that destroy readings, and the alert that must then say so.
MAY_LOSE = {"queue damaged": {"queue_damage"}, "history damaged": {"damage"}, "worker restored": {"missed"}}
# These may change results too. A worker's wrong clock, a kill or an outage may not, whatever is announced.
MAY_DIFFER = MAY_LOSE | {"engine state damaged": {"rebuilt"}}
MAY_DIFFER |= {
    f"{whose} {how}": _CLOCK_ALERTS for whose in ("gateway's clock", "both clocks") for how in ("ahead", "behind")
}
MAY_DIFFER |= {"gateway's clock unset": _CLOCK_ALERTS}
_LITRES = 1.0


@dataclass
class Outcome:
    name: str
    kinds: list
    cycles: int
    lost: int
    differences: list
    failures: list


def _summary(water, alerts):
    """Renaming only adds letters to a name."""
    litres = {(name[0], day): volume for name, days in water.items() for day, volume in days.items()}
    return litres, sorted((a.subject[0], a.kind, not a.cleared_at) for a in alerts if a.subject)


@cache
def undisturbed():
    engine, result = Engine(make_site(names="AB", port="tty")), Replayed()
    for cycle in week():
        engine.feed_readings(cycle.readings)
    result.add(engine.take())
    assert [alert.kind for alert in result.alerts.values()] == ["leak"]
    return _summary(result.water, result.alerts.values())


def _is_announced(yard, kinds, table):
    return any(table[kind] & yard.announced for kind in kinds if kind in table)


def audit(yard, kinds, stuck):
    site, (true_water, true_alerts) = yard.site, undisturbed()
    with Records(site) as records:
        readings = list(records.readings())
        days = {n: {d: w.volume_l for d, w in records.water_days(n).items()} for n in records.water_totals()}
        water, alerts = _summary(days, records.alerts())
    stored = Counter(round(reading.value) for reading in readings if reading.point == "n")
    rows = yard.servers.influxdb.query(
        f"SELECT value FROM reading WHERE site = '{site.name}' AND point = 'n' AND time < '2200-01-01'"
    )
    written = Counter(round(row["value"]) for row in rows)
    lost = len(yard.week) - len(stored)
    differences = [f"alerts {alerts}"] if alerts != true_alerts else []
    if any(abs(water.get(key, 0.0) - true_water.get(key, 0.0)) > _LITRES for key in {*water, *true_water}):
        differences.append(f"water, {sum(water.values()):.0f} L for {sum(true_water.values()):.0f}")
    logs = "".join(log.read_text() for log in yard.folder.glob("*.log"))
    checks = {
        "a reading is stored twice": max(stored.values()) > 1 or len(readings) > 7 * len(stored),
        f"{lost} cycles are lost unannounced": lost and not _is_announced(yard, kinds, MAY_LOSE),
        "InfluxDB lacks a stored reading": set(stored) - set(written),
        "InfluxDB has a reading twice": max(written.values(), default=0) > 1,
        "a point was set aside": site.data_file("rejected.lp").exists(),
        "water is invented": sum(water.values()) > sum(true_water.values()) + 10 * _LITRES,
        f"unannounced: {differences}": differences and not _is_announced(yard, kinds, MAY_DIFFER),
        "a traceback is in a log": "Traceback" in logs,
    }
    failures = [*stuck, *(claim for claim, holds in checks.items() if holds)]
    return Outcome(site.name, kinds, len(yard.week), lost, differences, failures)
