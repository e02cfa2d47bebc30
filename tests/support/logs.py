"""One season's samples, written as each kind of system would export them."""

import itertools
import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from dripcore.tables.log import Log
from dripcore.tables.options import TableOptions

KPA = 9.80665
ROLES = ("head", "tail", "meter")
UNITS = {"head": "m", "tail": "m", "meter": "L"}


def open_log(folder, site, text, lateral=None, **options):
    path = folder / "log.csv"
    path.write_text(text if isinstance(text, str) else "\n".join(text) + "\n", encoding="utf-8", newline="")
    return Log(path, site, TableOptions(**options), lateral)


def stamp(time, form="%Y-%m-%dT%H:%M:%SZ", zone=UTC):
    return datetime.fromtimestamp(time, zone).strftime(form)


def _series(samples):
    """Each instrument's readings, one instrument after another."""
    for name in dict.fromkeys(sample.lateral for sample in samples):
        for role in ROLES:
            yield name, role, [(sample.time, getattr(sample, role)) for sample in samples if sample.lateral == name]


def _steps(samples):
    """Each sample, with the litres and seconds since its lateral's last."""
    last = {}
    for sample in samples:
        before = last.get(sample.lateral, sample)
        last[sample.lateral] = sample
        yield sample, sample.meter - before.meter, sample.time - before.time


def long(samples):
    yield "time,lateral,head (m),tail (m),meter (L)"
    for time, name, head, tail, meter in samples:
        yield f"{stamp(time)},{name},{head:.3f},{tail:.3f},{meter:.2f}"


def wide(samples):
    names = list(dict.fromkeys(sample.lateral for sample in samples))
    yield "time," + ",".join(f"{name} {role} ({UNITS[role]})" for name in names for role in ROLES)
    for time, at_once in itertools.groupby(samples, lambda sample: sample.time):
        yield f"{stamp(time)}," + ",".join(f"{each.head:.3f},{each.tail:.3f},{each.meter:.2f}" for each in at_once)


def european(samples):
    yield "Date;Time;Line;Inlet [bar];Outlet [bar];Total [m³]"
    for time, name, head, tail, meter in samples:
        numbers = f"{head * KPA / 100:.5f};{tail * KPA / 100:.5f};{meter / 1000:.5f}".replace(".", ",")
        yield f"{stamp(time, '%d.%m.%y;%H:%M:%S', ZoneInfo('Europe/Berlin'))};{name};{numbers}"


def newest_first(samples):
    return long(samples[::-1])


def shuffled_with_repeats(samples):
    rows = samples + samples[::7]
    random.Random(1).shuffle(rows)
    return long(rows)


def absolute(samples):
    yield "time,lateral,head (kPa abs),tail (kPa abs),meter (L)"
    for time, name, head, tail, meter in samples:
        yield f"{stamp(time)},{name},{head * KPA + 96:.2f},{tail * KPA + 96:.2f},{meter:.2f}"


def pulses(samples):
    yield "time,lateral,head (m),tail (m),pulses"
    for time, name, head, tail, meter in samples:
        yield f"{time:.0f},{name},{head:.3f},{tail:.3f},{meter * 100:.0f}"


def intervals(samples):
    yield "time,lateral,head (m),tail (m),volume (L)"
    for (time, name, head, tail, _), litres, _ in _steps(samples):
        yield f"{stamp(time)},{name},{head:.3f},{tail:.3f},{litres:.2f}"


def rates(samples):
    yield "time,lateral,head (m),tail (m),flow (L/min)"
    for (time, name, head, tail, _), litres, seconds in _steps(samples):
        yield f"{stamp(time)},{name},{head:.3f},{tail:.3f},{litres * 60 / (seconds or 1):.4f}"


def home_assistant(samples):
    yield "entity_id,state,last_changed"
    for name, role, readings in _series(samples):
        for time, value in readings:
            yield f"sensor.{name.lower()}_{role},{value:.3f},{stamp(time, '%Y-%m-%dT%H:%M:%S.000Z')}"


def flux(samples):
    span = f"{stamp(samples[0].time)},{stamp(samples[-1].time)}"
    yield "#group,false,false,true,true,false,false,true,true,true"
    yield "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string"
    yield "#default,_result,,,,,,,,"
    yield ",result,table,_start,_stop,_time,_value,_field,_measurement,line"
    for table, (name, role, readings) in enumerate(_series(samples)):
        for time, value in readings:
            yield f",,{table},{span},{stamp(time)},{value:.3f},{role}_{UNITS[role]},drip,{name}"


def grafana(samples):
    names = list(dict.fromkeys(sample.lateral for sample in samples))
    yield "sep=,"
    yield '"Time",' + ",".join(f'"{role} {{line=""{name}""}}"' for name in names for role in ROLES)
    for time, at_once in itertools.groupby(samples, lambda sample: sample.time):
        cells = (f"{each.head * KPA:.2f} kPa,{each.tail * KPA:.2f} kPa,{each.meter:.2f} L" for each in at_once)
        yield f"{stamp(time, '%Y-%m-%d %H:%M:%S')}," + ",".join(cells)


# Each writer, with the options that its file needs.
SHAPES = {
    long: {},
    wide: {},
    european: {"timezone": "Europe/Berlin"},
    newest_first: {},
    shuffled_with_repeats: {},
    absolute: {},
    pulses: {"units": {"meter": "0.01 L"}},
    intervals: {},
    rates: {},
    home_assistant: {"units": UNITS},
    flux: {},
    grafana: {"timezone": "UTC"},
}
