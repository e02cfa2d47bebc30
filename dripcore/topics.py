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
        self.receipts = f"{self.root}/receipts"

    def readings(self, bus: str) -> str:
        return f"{self.root}/readings/{level(bus)}"

    def lateral(self, name: str) -> str:
        return f"{self.root}/laterals/{level(name)}"

    def zone(self, name: str) -> str:
        return f"{self.root}/zones/{level(name)}"

    def alert(self, subject: str, alert_id: str) -> str:
        return f"{self.root}/alerts/{level(subject)}/{alert_id}"

    def status(self, process: str) -> str:
        return f"{self.root}/status/{process}"
