"""Home Assistant's MQTT discovery: each lateral appears as a device."""

import hashlib
from collections.abc import Iterator

import msgspec

from dripcore.site import Site
from dripcore.topics import Topics

# The state's key, and the entity's name, unit, device class and state class.
_SENSORS = (
    ("head_m", "Head pressure", "m", None, "measurement"),
    ("tail_m", "Tail pressure", "m", None, "measurement"),
    ("flow_lph", "Flow", "L/h", None, "measurement"),
    ("reduction_pct", "Flow reduction", "%", None, "measurement"),
    ("season_volume_l", "Water this season", "L", "water", "total_increasing"),
)


def discovery_messages(site: Site) -> Iterator[tuple[str, bytes]]:
    topics = Topics(site.name)
    for name in site.laterals:
        # A discovery topic allows only letters, digits, _ and -.
        node = "dripwatch_" + hashlib.sha256(f"{site.name}\0{name}".encode()).hexdigest()[:12]
        shared = {
            "state_topic": topics.lateral(name),
            "device": {"identifiers": [node], "name": f"{site.name} {name}", "manufacturer": "Dripwatch"},
            "availability": [
                {"topic": topics.status(process), "value_template": "{{ value_json.state }}"}
                for process in ("gateway", "worker")
            ],
            "availability_mode": "all",
        }
        for key, title, unit, device_class, state_class in _SENSORS:
            entity = {
                "name": title,
                "unique_id": f"{node}_{key}",
                "value_template": f"{{{{ value_json.{key} }}}}",
            }
            entity |= {"unit_of_measurement": unit, "state_class": state_class}
            entity |= {"device_class": device_class} if device_class else {}
            yield f"homeassistant/sensor/{node}/{key}/config", msgspec.json.encode(shared | entity)
        problem = {"name": "Problem", "unique_id": f"{node}_problem", "device_class": "problem"}
        problem["value_template"] = "{{ 'ON' if value_json.alerts else 'OFF' }}"
        yield f"homeassistant/binary_sensor/{node}/problem/config", msgspec.json.encode(shared | problem)
