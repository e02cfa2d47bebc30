"""MQTT topics. A user's name fills one level, whatever it holds."""

import re


def level(name: str) -> str:
    """Percent-encode what MQTT gives a meaning to, and the percent sign itself."""
    return re.sub(r"[/+#%]", lambda match: f"%{ord(match[0]):02X}", name)


class Topics:
    def __init__(self, site: str) -> None:
        self.root = f"dripwatch/{level(site)}"
        self.all_readings = f"{self.root}/readings/+"
        self.all_alerts = f"{self.root}/alerts/#"
        self.all_subjects = [f"{self.root}/{kind}/+" for kind in ("laterals", "zones", "zone-states", "stations")]
        self.receipts = f"{self.root}/receipts"

    def readings(self, bus: str) -> str:
        return f"{self.root}/readings/{level(bus)}"

    def lateral(self, name: str) -> str:
        return f"{self.root}/laterals/{level(name)}"

    def zone(self, name: str) -> str:
        return f"{self.root}/zones/{level(name)}"

    def zone_state(self, name: str) -> str:
        """Not under `zones/`, whose subscribers expect uniformity."""
        return f"{self.root}/zone-states/{level(name)}"

    def station(self, name: str) -> str:
        return f"{self.root}/stations/{level(name)}"

    def doctor(self, token: str) -> str:
        return f"{self.root}/doctor/{token}"

    def alert(self, subject: str, alert_id: str) -> str:
        return f"{self.root}/alerts/{level(subject)}/{alert_id}"

    def status(self, process: str) -> str:
        return f"{self.root}/status/{process}"
