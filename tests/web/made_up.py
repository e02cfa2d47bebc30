"""A farm's history written straight into the store, so that one site holds every state that a page can show."""

import time

from msgspec import json

from analytics.results import (
    Alert,
    Baseline,
    Irrigation,
    LateralStatus,
    Measurement,
    StationStatus,
    WaterUse,
    ZoneStatus,
    ZoneUniformity,
)
from analytics.store import statuses
from analytics.store.health import Counts, WorkerHealth
from analytics.store.records import Records
from analytics.store.slate import Slate
from analytics.store.water import local_day
from analytics.worker.recorder import Recorder
from dripcore.site import parse_site
from tests.support.farms import DAY, TAPE

MARKUP = '<img src=x onerror="alert(1)">/&'
ZONES = ("north", "south", "east", "west", "orchard")
LATERALS = {"row-1": "north", "row-2": "north", MARKUP: "plot", "row-9": "plot"}
_POINTS = {"head": "kPa", "tail": "kPa", "before": "kPa", "after": "kPa", "total": "L"}


def make_farm(folder, zones=ZONES, laterals=LATERALS, top=""):
    """A station with zones of 2 ha. It is polled hourly, so its readings stay fresh while the tests run."""
    text = f"""name = "farm"\ntimezone = "Asia/Shanghai"\ndashboard.listen = "127.0.0.1:0"\n{top}\n{TAPE}
        buses.bus = {{ port = "tcp://127.0.0.1:502", interval = "1 h" }}
        stations.well = {{ meter = "d1.total", before_filter = "d1.before", after_filter = "d1.after" }}\n"""
    tables = [f"zones.{name}]\nstation = 'well'\nlaterals = 100\narea = '2 ha'" for name in zones]
    tables += [f"laterals.'{name}']\nzone = '{zone}'\nmeter = 'UNIT.total'" for name, zone in laterals.items()]
    for unit, table in enumerate(tables, 2):
        text += f"[{table}\ntape = 't'\nlength = '100 m'\nhead = 'UNIT.head'\ntail = 'UNIT.tail'\n".replace(
            "UNIT", f"d{unit}"
        )
    for unit in range(1, len(tables) + 2):
        text += f"[devices.d{unit}]\nbus = 'bus'\naddress = {unit}\n"
        text += "".join(
            f"points.{p} = {{ register = {n}, unit = '{u}' }}\n" for n, (p, u) in enumerate(_POINTS.items())
        )
    return parse_site(text, folder)


def sound_statuses(site, now):
    """Everything judged just now, sound and at rest."""
    judged = {"time": now, "phase": "resting", "judgement": "sound", "judged_at": now, "flow_lph": 0.0}
    line = judged | {"head_m": 0.0, "tail_m": 0.0, "reduction_pct": 1.0, "verdict": "normal"}
    baseline = Baseline(emitter_factor=0.99, friction_factor=1.1, head_m=10.0, learned_at=now - 3 * DAY)
    zone_water = {"season_volume_l": 480e3, "season_depth_mm": 24.0, "day_volume_l": 80e3, "day_depth_mm": 4.0}
    return {
        "well": StationStatus(station="well", season_volume_l=2412e3, season_unexplained_l=12e3, **judged),
        **{
            n: ZoneStatus(zone=n, station="well", baseline=baseline, **line, **zone_water) for n in site.watched_zones()
        },
        **{
            name: LateralStatus(lateral=name, zone=found.zone, baseline=baseline, season_volume_l=4800.0, **line)
            for name, found in site.laterals.items()
        },
    }


def show_worker_alive(site, **health):
    report = WorkerHealth(time.time(), True, "mqtt://127.0.0.1:1883", None, Counts(), 5000.0, **health)
    Slate(site, "health").write(json.encode(report))


def store(site, subjects, results=()):
    with Records(site, create=True) as records:
        records.db.execute("BEGIN")
        recorder = Recorder(site, records.db, announce=False)
        recorder.add(list(results))
        recorder.flush()
        statuses.save(records.db, subjects)
        records.db.execute("COMMIT")
    show_worker_alive(site)


def alert(now, kind, lateral=None, **keys):
    fixed = {"severity": "warning", "raised_at": now - 600, "updated_at": now, "message": "", "advice": ""}
    return Alert(id=f"{kind}-{len(keys)}", kind=kind, lateral=lateral, **fixed | keys)


def _six_days(site, now):
    """Two hours a day. East and west run together, so their water is apportioned."""
    subjects = [({"station": "well"}, 201e3, "meter")]
    subjects += [({"zone": z, "station": "well"}, 40e3, "apportioned" if z in ZONES[2:4] else "station") for z in ZONES]
    subjects += [({"lateral": name, "zone": zone}, 400.0, "meter") for name, zone in LATERALS.items()]
    for days_ago in range(6):
        start = now - days_ago * DAY - 7200
        for names, flow, source in subjects:
            who, is_station = {"lateral": None} | names, "zone" not in names
            figures = {"head_m": 10.0, "tail_m": 9.0, "flow_cumulative_lph": flow}
            if not is_station:
                figures |= {"theoretical_lph": 1.02 * flow, "baseline_lph": flow, "reduction_pct": 3.0 - days_ago / 4}
            yield Irrigation(start=start, end=start + 7200, volume_l=2 * flow, volume_source=source, **who, **figures)
            day, unexplained = local_day(site, start), 2e3 * is_station
            yield WaterUse(day=day, volume_l=2 * flow, source=source, unexplained_l=unexplained, **who)
            for step in range(12):
                yield Measurement(time=start + 600 * step, flow_lph=flow * (1 + step % 3 / 200), **who, **figures)


def fill_with_everything(site):
    """North is watering, and its row-2 is 12 % short. The other subjects each have something of their own."""
    now = time.time()
    subjects = sound_statuses(site, now)
    running = {"phase": "steady", "head_m": 10.0, "tail_m": 9.0}
    changes = {
        "well": {"phase": "steady", "flow_lph": 40e3, "running_zones": ["north"], "judgement": "faulty"}
        | {"before_filter_m": 24.0, "after_filter_m": 21.0, "filter_loss_m": 3.0, "clean_filter_loss_m": 2.5}
        | {"day_volume_l": 402e3, "day_unexplained_l": 2e3},
        "north": running | {"flow_lph": 40e3},
        "south": {"judgement": "faulty"},
        "east": {"volume_source": "apportioned"},
        "orchard": {"judgement": "learning", "judged_at": None, "baseline": None, "baseline_progress": 1},
        "row-1": running | {"flow_lph": 400.0},
        "row-2": running | {"flow_lph": 360.0, "reduction_pct": 12.0, "verdict": "watch"},
        MARKUP: {"judgement": "faulty", "reduction_pct": -18.0, "verdict": "leak"},
        "row-9": {"time": now - 2 * DAY},
    }
    for name, changed in changes.items():
        for field, value in changed.items():
            setattr(subjects[name], field, value)
    place = {"position_m": 41.0, "position_range_m": (35.0, 48.0)}
    results = [
        *_six_days(site, now),
        alert(now, "leak", MARKUP, zone="plot", evidence={"leak_lph": 82.0, "leak_pct": 20.0}, **place),
        alert(now, "leak", zone="south", station="well", evidence={"leak_lph": 4000.0, "leak_pct": 10.0}),
        alert(now, "clog", station="well", suspects=["east", "west"], evidence={"shortfall_pct": 9.0}),
        ZoneUniformity(zone="plot", start=now - 7200, end=now, laterals=2, measured_cu=0.92, modelled_ur=0.96),
    ]
    store(site, subjects, results)
