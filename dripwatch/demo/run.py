"""Starting the demo, and showing it in the terminal."""

import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

from analytics.store.records import AlertFeed, Records
from analytics.worker.importing import import_samples
from dripcore.readings import Sample
from dripwatch import actions, console, process, wiring
from dripwatch.broker import available_port, embedded_broker
from dripwatch.console import number
from dripwatch.demo import farm
from dripwatch.demo.controls import controls
from dripwatch.web.server import WebServer
from simulators import Simulator

_HISTORY_INTERVAL_S = 30.0
_TABLE_EVERY_S = 10.0


def run_demo(port: int, broker_port: int, influxdb: dict[str, str] | None) -> None:
    process.start_logging()
    with process.until_stopped() as signals, ExitStack() as stack:
        print("Simulating a season of the paper's eight laterals...", flush=True)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dripwatch-demo-")))
        start = time.time() - farm.HISTORY_S
        site_file = farm.write_site(folder, datetime.fromtimestamp(start, UTC), available_port(port), influxdb)
        simulator = stack.enter_context(Simulator(site_file, farm.scenario(), start=start))
        site = simulator.site
        history = simulator.farm.samples(farm.HISTORY_S, _HISTORY_INTERVAL_S, skip_rest=True)
        import_samples(site, (sample for sample in history if isinstance(sample, Sample)), finish=False)
        records = stack.enter_context(Records(site))
        actions.log_upkeep(records, farm.FLUSHED[0], "flush", at=start + farm.FLUSHED[1])
        broker = stack.enter_context(embedded_broker(broker_port))
        services = wiring.worker(site, stack, broker) + wiring.gateway(site, stack, broker)
        web = stack.enter_context(WebServer(site, [controls(simulator)]))
        print(f"Dashboard: {web.url}\nBroker:    {broker.url}\nSite file: {site_file}")
        print("All of it is simulated. A leak will open in w2-1, 38 m from the head. Ctrl-C stops.", flush=True)
        feed, table_due, live_from = AlertFeed(records), 0.0, time.time()
        while not signals.stop.wait(0.5):
            process.check_alive([*services, web])
            for alert in feed.changes():
                print("\nALERT", end=" ")
                console.print_alert(alert, site.tzinfo)
            if time.monotonic() >= table_due and _print_live(records, live_from):
                table_due = time.monotonic() + _TABLE_EVERY_S


def _print_live(records: Records, live_from: float) -> bool:
    statuses = list(records.statuses().values())
    if all((status.time or 0.0) < live_from for status in statuses):
        return False
    print()
    console.print_table(
        ["lateral", "phase", "head m", "tail m", "meter L", "flow L/h", "reduction %", "verdict", "alerts"],
        (
            [
                s.lateral,
                s.phase,
                *(number(value, 2) for value in (s.head_m, s.tail_m, s.meter_l)),
                number(s.flow_lph),
                number(s.reduction_pct),
                s.verdict or "-",
                " ".join(s.alerts),
            ]
            for s in statuses
        ),
    )
    print(end="", flush=True)
    return True
