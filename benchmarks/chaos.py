"""The long form of the fault run: 100 random kills and outages."""

import sys

from benchmarks.common import scratch
from tests.support import chaos

if __name__ == "__main__":
    with scratch() as folder:
        outcome = chaos.run(folder, seed=int(sys.argv[1]) if sys.argv[1:] else 2026, count=100)
    print(", ".join(f"{kind}: {count}" for kind, count in outcome.disturbances.items()))
    print(
        f"Readings: {len(outcome.queued):,} queued, "
        f"{len(outcome.in_sqlite):,} in SQLite, {len(outcome.in_influxdb):,} in InfluxDB"
    )
    print(f"Alerts: {len(outcome.alerts)}, and {len(outcome.undisturbed_alerts)} undisturbed")
    print(
        f"Untrue: {'; '.join(outcome.failures())}" if outcome.failures() else "None lost, none twice, the same alerts"
    )
    sys.exit(bool(outcome.failures()))
