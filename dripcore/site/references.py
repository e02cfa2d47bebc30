"""Checks across tables. They work on whatever validated, so one mistake does not hide another."""

import re
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dripcore.errors import suggestion
from dripcore.site.field import MAX_EMITTERS, Lateral, Station, Tape, Zone
from dripcore.site.hardware import Bus, Device, Point, register_count
from dripcore.site.points import BAD_WILDCARD
from dripcore.site.toml_file import tables_of

_Model = TypeVar("_Model", bound=BaseModel)
_OF_A_WHOLE_ZONE = {"station", "tape", "length", "laterals", "joined_tails", "water_every", *Zone.ROLES}


def check_references(document: dict[str, Any], device_names: set[str]) -> Iterator[str]:
    for section, key, target in (
        ("laterals", "tape", "tapes"),
        ("devices", "bus", "buses"),
        ("zones", "crop", "crops"),
        ("zones", "tape", "tapes"),
        ("zones", "station", "stations"),
    ):
        known = tables_of(document, target)
        for name, table in tables_of(document, section).items():
            wanted = table.get(key)
            if isinstance(wanted, str) and wanted not in known:
                mend = suggestion(wanted, known) or f"; add a [{target}.{wanted}] table"
                yield f'{section}.{name}.{key}: no {key} "{wanted}"{mend}'
    devices, buses = _valid(document, "devices", Device), _valid(document, "buses", Bus)
    yield from _check_ports(buses)
    yield from _check_devices(devices, buses)
    yield from _check_instruments(document, devices, device_names)
    yield from _check_sharing(document)
    yield from _check_names(document)
    yield from _check_field(document)


def _valid(document: dict[str, Any], section: str, model: type[_Model]) -> dict[str, _Model]:
    valid = {}
    for name, table in tables_of(document, section).items():
        try:
            valid[name] = model.model_validate(table)
        except ValidationError:
            continue
    return valid


def _check_ports(buses: dict[str, Bus]) -> Iterator[str]:
    owners: dict[str, str] = {}
    for name, bus in buses.items():
        if bus.transport == "serial" and owners.setdefault(bus.port, name) != name:
            yield f'buses.{name}.port: bus "{owners[bus.port]}" already uses {bus.port}'


def _check_devices(devices: dict[str, Device], buses: dict[str, Bus]) -> Iterator[str]:
    for name, device in devices.items():
        bus = buses.get(device.bus)
        if dotted := next((point for point in device.points if "." in point), None):
            yield f"devices.{name}.points.{dotted}: a point's name cannot hold a dot"
        if device.low_battery and "battery" not in device.points:
            yield f"devices.{name}.low_battery: it has no point called battery; add one"
        if device.protocol == "mqtt" or (bus and bus.transport == "mqtt"):
            yield from _check_publisher(name, device, bus)
            continue
        over_tcp = bus is not None and bus.transport == "tcp"
        if wanted := _wanted_address(device, over_tcp):
            yield f"devices.{name}.address: give {wanted}"
        if over_tcp and device.protocol != "modbus":
            yield f"devices.{name}.bus: tcp:// is Modbus TCP; {device.protocol} needs a serial port or rtu+tcp://"
        for point_name, point in device.points.items():
            key = f"devices.{name}.points.{point_name}"
            if point.field:
                yield f"{key}.field: only a device on an mqtt:// bus has fields"
            if device.protocol == "modbus" and point.address is None:
                yield f"{key}.register: missing"
            if device.protocol == "modbus" and register_count(point.type) > device.max_registers:
                yield f"{key}.type: a {point.type} does not fit in max_registers = {device.max_registers}"


def _check_publisher(name: str, device: Device, bus: Bus | None) -> Iterator[str]:
    topics = [device.topic_of(point) for point in device.points]
    if bus and bus.transport != "mqtt":
        yield f'devices.{name}.bus: it publishes for itself, so it needs a bus with port = "mqtt://host:1883"'
    elif None in topics:
        yield f"devices.{name}.topic: missing; `dripwatch scan` with the bus's port lists the topics"
    elif device.protocol != "mqtt":
        yield f"devices.{name}.protocol: {device.protocol} is polled, so it cannot be on an mqtt:// bus"
    for (point_name, point), topic in zip(device.points.items(), topics, strict=True):
        if point.address is not None or point.plus or point.exponent or point.unit_code or point.status:
            yield f"devices.{name}.points.{point_name}: a payload has no registers; give its field"
        if topic and BAD_WILDCARD.search(topic):
            yield f'devices.{name}.points.{point_name}.topic: "{topic}" is no topic; give the point its own'


def _wanted_address(device: Device, over_tcp: bool) -> str | None:
    """What the address should be, if it is not."""
    address = device.address
    match device.protocol:
        case "modbus":
            low, high = (0, 255) if over_tcp else (1, 255)
            if not (isinstance(address, int) and low <= address <= high):
                return f"a Modbus unit number from {low} to {high}"
        case "cjt188" if not re.fullmatch(r"\d{1,14}|[Aa]{14}", str(address), re.ASCII):
            return 'the meter\'s number, up to 14 digits, as in "78330011223344"'
        case "sdi12" if not re.fullmatch(r"[0-9A-Za-z]", str(address)):
            return 'an SDI-12 address, one digit or letter, as in "0"'
    return None


def _check_instruments(document: dict[str, Any], devices: dict[str, Device], device_names: set[str]) -> Iterator[str]:
    for key, role, reference in _instruments(document):
        device, _, point = reference.rpartition(".")
        if not device:
            yield f'{key}: give "device.point", not "{reference}"'
        elif device not in device_names:
            yield f'{key}: no device "{device}"{suggestion(device, device_names)}'
        elif device in devices:
            points = devices[device].points
            if point not in points:
                hint = suggestion(point, points) or f"; it has {', '.join(points)}"
                yield f'{key}: device "{device}" has no point "{point}"{hint}'
            elif wanted := _wanted_of(role, points[point], devices[device]):
                yield f'{key}: "{reference}" must give {wanted}'


def _instruments(document: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    """The key, the role and the "device.point" of each."""
    for section, roles in (("stations", Station.ROLES), ("zones", Zone.ROLES), ("laterals", Lateral.ROLES)):
        for name, table in tables_of(document, section).items():
            yield from (
                (f"{section}.{name}.{role}", role, table[role]) for role in roles if isinstance(table.get(role), str)
            )


def _wanted_of(role: str, point: Point, device: Device) -> str | None:
    """What the point should give, if it does not."""
    if role == "meter":
        return None if point.dimension in ("volume", "flow") else "a volume or a flow; check its unit, or per_pulse"
    if role != "valve":
        return None if point.dimension == "pressure" else "a pressure; check its unit"
    if device.protocol == "mqtt":
        return "on or off; leave out its unit" if point.inside_unit else None
    return None if point.is_state else 'open or shut; give it table = "coil" or "discrete", a bit, or state = true'


def _check_sharing(document: dict[str, Any]) -> Iterator[str]:
    """Gauges may be shared, and laterals may share a meter. A zone's or station's meter or valve is its own."""
    owners: dict[tuple[str, str], str] = {}
    for key, role, reference in _instruments(document):
        owner = owners.setdefault((role, reference), key)
        if owner == key or role not in ("meter", "valve") or owner.startswith("laterals."):
            continue
        if role == "valve":
            mend = "what one valve waters is one zone, so join the two, or name this zone's own valve"
        elif key.startswith("laterals."):
            mend = "a lateral's meter measures that lateral alone, so leave this key out"
        elif key.startswith("stations."):
            mend = "what one meter measures is one station, so join the two"
        elif owner.startswith("stations."):
            mend = "a zone shares its station's meter without naming it, so leave this key out"
        else:
            mend = "give a shared meter to a [stations.NAME], and name that as each zone's station"
        yield f'{key}: "{reference}" is already {owner}; {mend}'
    for name, station in _valid(document, "stations", Station).items():
        if station.before_filter and station.before_filter == station.after_filter:
            yield f"stations.{name}.after_filter: the same point as before_filter; with one gauge, leave one out"


def _check_names(document: dict[str, Any]) -> Iterator[str]:
    laterals, zones = tables_of(document, "laterals"), tables_of(document, "zones")
    in_use = {str(table.get("zone", "main")) for table in laterals.values()}
    for name in tables_of(document, "stations"):
        if name in laterals or name in zones or name in in_use:
            yield f'stations.{name}: a {"lateral" if name in laterals else "zone"} is also called "{name}"; rename one'
    for name, table in zones.items():
        if name in laterals and table.keys() & {"station", *Zone.ROLES}:
            yield f'zones.{name}: a lateral is also called "{name}"; rename one'
        if in_use and name not in in_use and not table.keys() & _OF_A_WHOLE_ZONE:
            yield f"zones.{name}: no lateral is in this zone{suggestion(name, in_use)}"


def _check_field(document: dict[str, Any]) -> Iterator[str]:
    tapes, zones = _valid(document, "tapes", Tape), _valid(document, "zones", Zone)
    holding = f"at its tape's spacing it must hold 1 to {MAX_EMITTERS} emitters"
    for name, lateral in _valid(document, "laterals", Lateral).items():
        if abs(lateral.fall) > lateral.length:
            yield f"laterals.{name}.fall: more than the lateral's length"
        if lateral.tape in tapes and not 1 <= lateral.emitter_count(tapes[lateral.tape]) <= MAX_EMITTERS:
            yield f"laterals.{name}.length: {holding}"
    for name, zone in zones.items():
        if zone.length and abs(zone.fall) > zone.length:
            yield f"zones.{name}.fall: more than its laterals' length"
        if zone.length and zone.tape in tapes and not 1 <= zone.length / tapes[zone.tape].spacing <= MAX_EMITTERS:
            yield f"zones.{name}.length: {holding}"
        if zone.min_pressure and zone.max_pressure and zone.min_pressure >= zone.max_pressure:
            yield f"zones.{name}.max_pressure: must be above min_pressure"
