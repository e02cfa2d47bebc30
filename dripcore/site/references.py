"""Checks across tables. They work on whatever validated, so one mistake does not hide another."""

import re
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dripcore.errors import suggestion
from dripcore.site.field import MAX_EMITTERS, Lateral, Tape, Zone
from dripcore.site.hardware import Bus, Device, register_count

_Model = TypeVar("_Model", bound=BaseModel)
_ROLES = {"head": "pressure", "tail": "pressure", "meter": "volume"}


def check_references(document: dict[str, Any], device_names: set[str]) -> Iterator[str]:
    for section, key, target in (
        ("laterals", "tape", "tapes"),
        ("devices", "bus", "buses"),
        ("zones", "crop", "crops"),
    ):
        known = _tables(document, target)
        for name, table in _tables(document, section).items():
            wanted = table.get(key)
            if isinstance(wanted, str) and wanted not in known:
                yield f'{section}.{name}.{key}: no {key} "{wanted}"{suggestion(wanted, known)}'
    devices, buses = _valid(document, "devices", Device), _valid(document, "buses", Bus)
    yield from _check_ports(buses)
    yield from _check_devices(devices, buses)
    yield from _check_instruments(_tables(document, "laterals"), devices, device_names)
    yield from _check_field(document)


def _tables(document: dict[str, Any], section: str) -> dict[str, dict[str, Any]]:
    tables = document.get(section)
    if not isinstance(tables, dict):
        return {}
    return {name: table for name, table in tables.items() if isinstance(table, dict)}


def _valid(document: dict[str, Any], section: str, model: type[_Model]) -> dict[str, _Model]:
    valid = {}
    for name, table in _tables(document, section).items():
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
        over_tcp = bus is not None and bus.transport == "tcp"
        if wanted := _wanted_address(device, over_tcp):
            yield f"devices.{name}.address: give {wanted}"
        if over_tcp and device.protocol != "modbus":
            yield f"devices.{name}.bus: tcp:// is Modbus TCP; {device.protocol} needs a serial port or rtu+tcp://"
        for point_name, point in device.points.items():
            key = f"devices.{name}.points.{point_name}"
            if "." in point_name:
                yield f"{key}: a point's name cannot hold a dot"
            if device.protocol == "modbus" and point.address is None:
                yield f"{key}.register: missing"
            if device.protocol == "modbus" and register_count(point.type) > device.max_registers:
                yield f"{key}.type: a {point.type} does not fit in max_registers = {device.max_registers}"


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


def _check_instruments(
    laterals: dict[str, dict[str, Any]], devices: dict[str, Device], device_names: set[str]
) -> Iterator[str]:
    for name, lateral in laterals.items():
        for role, dimension in _ROLES.items():
            reference = lateral.get(role)
            if not isinstance(reference, str):
                continue
            key = f"laterals.{name}.{role}"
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
                elif points[point].dimension != dimension:
                    yield f'{key}: "{reference}" must give a {dimension}; check its unit'


def _check_field(document: dict[str, Any]) -> Iterator[str]:
    tapes = _valid(document, "tapes", Tape)
    for name, lateral in _valid(document, "laterals", Lateral).items():
        if abs(lateral.fall) > lateral.length:
            yield f"laterals.{name}.fall: more than the lateral's length"
        if lateral.tape in tapes and not 1 <= lateral.emitter_count(tapes[lateral.tape]) <= MAX_EMITTERS:
            yield f"laterals.{name}.length: at its tape's spacing it must hold 1 to {MAX_EMITTERS} emitters"
    in_use = {str(table.get("zone", "main")) for table in _tables(document, "laterals").values()}
    for name, table in _tables(document, "zones").items():
        if in_use and name not in in_use and not table.keys() & {"station", "tape", *Zone.ROLES}:
            yield f"zones.{name}: no lateral is in this zone{suggestion(name, in_use)}"
    for name, zone in _valid(document, "zones", Zone).items():
        if zone.min_pressure and zone.max_pressure and zone.min_pressure >= zone.max_pressure:
            yield f"zones.{name}.max_pressure: must be above min_pressure"
