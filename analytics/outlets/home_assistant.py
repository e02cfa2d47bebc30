"""Home Assistant's MQTT discovery: each lateral, zone and station appears as a device."""

import hashlib
from collections.abc import Iterator

import msgspec

from analytics.store import Level
from analytics.store.subjects import watched
from dripcore.site import Site
from dripcore.topics import Topics

# The state's key, and the entity's name, unit, device class and state class.
_Sensor = tuple[str, str, str, str | None, str]
_FLOW: _Sensor = ("flow_lph", "Flow", "L/h", None, "measurement")
_WATER: _Sensor = ("season_volume_l", "Water this season", "L", "water", "total_increasing")
_OF_A_LINE: tuple[_Sensor, ...] = (
    ("head_m", "Head pressure", "m", None, "measurement"),
    ("tail_m", "Tail pressure", "m", None, "measurement"),
    _FLOW,
    ("reduction_pct", "Flow reduction", "%", None, "measurement"),
    _WATER,
)
_SENSORS: dict[Level, tuple[_Sensor, ...]] = {
    "lateral": _OF_A_LINE,
    "zone": (*_OF_A_LINE, ("day_depth_mm", "Depth today", "mm", None, "total_increasing")),
    "station": (
        ("before_filter_m", "Pressure before the filter", "m", None, "measurement"),
        ("after_filter_m", "Pressure after the filter", "m", None, "measurement"),
        ("filter_loss_m", "Filter loss", "m", None, "measurement"),
        _FLOW,
        _WATER,
    ),
}


def state_topic(site: Site, name: str, level: Level) -> str:
    topics = Topics(site.name)
    return {"lateral": topics.lateral, "zone": topics.zone_state, "station": topics.station}[level](name)


def discovery_messages(site: Site) -> Iterator[tuple[str, bytes]]:
    for name, level in watched(site).items():
        yield from messages_of(site, name, level)


def messages_of(site: Site, name: str, level: Level) -> Iterator[tuple[str, bytes]]:
    # A discovery topic allows only letters, digits, _ and -.
    node = "dripwatch_" + hashlib.sha256(f"{site.name}\0{name}".encode()).hexdigest()[:12]
    shared = {
        "state_topic": state_topic(site, name, level),
        "device": {"identifiers": [node], "name": f"{site.name} {name}", "manufacturer": "Dripwatch"},
        "availability": [
            {"topic": Topics(site.name).status(process), "value_template": "{{ value_json.state }}"}
            for process in ("gateway", "worker")
        ],
        "availability_mode": "all",
    }
    for key, title, unit, device_class, state_class in _SENSORS[level]:
        entity = {"name": title, "unique_id": f"{node}_{key}", "value_template": f"{{{{ value_json.{key} }}}}"}
        entity |= {"unit_of_measurement": unit, "state_class": state_class}
        entity |= {"device_class": device_class} if device_class else {}
        yield f"homeassistant/sensor/{node}/{key}/config", msgspec.json.encode(shared | entity)
    problem = {"name": "Problem", "unique_id": f"{node}_problem", "device_class": "problem"}
    problem["value_template"] = "{{ 'ON' if value_json.alerts else 'OFF' }}"
    yield f"homeassistant/binary_sensor/{node}/problem/config", msgspec.json.encode(shared | problem)
