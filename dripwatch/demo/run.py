"""Starting the demo, and showing it in the terminal."""

import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

from analytics.results import LineStatus, StationStatus
from analytics.store.records import AlertFeed, Records
from analytics.worker.importing import import_samples
from dripwatch import actions, console, process, wiring
from dripwatch.broker import available_port, embedded_broker
from dripwatch.demo import farm
from dripwatch.demo.controls import controls
from dripwatch.web.server import WebServer
from simulators import Simulator

_HISTORY_INTERVAL_S = 30.0
_TABLE_EVERY_S = 10.0


def run_demo(port: int, broker_port: int, influxdb: dict[str, str] | None) -> None:
    process.start_logging()
    with process.until_stopped() as signals, ExitStack() as stack:
        print("Simulating a season of the paper's eight laterals, and of a station with three zones...", flush=True)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dripwatch-demo-")))
        start = time.time() - farm.HISTORY_S
        site_file = farm.write_site(folder, datetime.fromtimestamp(start, UTC), available_port(port), influxdb)
        simulator = stack.enter_context(Simulator(site_file, farm.scenario(), start=start))
        site = simulator.site
        records = stack.enter_context(Records(site, create=True))
        _store_history(simulator, records)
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
                console.print_alert(alert, site.tzinfo, site.display)
            if time.monotonic() >= table_due and _print_live(records, live_from):
                table_due = time.monotonic() + _TABLE_EVERY_S


def _store_history(simulator: Simulator, records: Records) -> None:
    """The flush is logged on its own day, as a grower would: unlogged, the water that comes back looks like a leak."""
    history = list(simulator.farm.samples(farm.HISTORY_S, _HISTORY_INTERVAL_S, skip_rest=True))
    lateral, flushed_at = farm.FLUSHED[0], simulator.farm.start + farm.FLUSHED[1]
    import_samples(records.site, (sample for sample in history if sample.time < flushed_at), finish=False)
    actions.log_upkeep(records, lateral, "flush", at=flushed_at)
    import_samples(records.site, (sample for sample in history if sample.time >= flushed_at), finish=False)


def _print_live(records: Records, live_from: float) -> bool:
    statuses = list(records.all_statuses().values())
    if all((status.time or 0.0) < live_from for status in statuses):
        return False
    shown, laterals = records.site.display, records.site.laterals
    print()
    console.print_table(
        [
            "lateral or zone",
            "phase",
            shown.header("head", "pressure"),
            shown.header("tail", "pressure"),
            shown.header("meter", "volume"),
            shown.header("flow", "flow"),
            "reduction %",
            "verdict",
            "alerts",
        ],
        (
            [
                s.subject,
                s.phase,
                shown.number(s.head_m, "pressure"),
                shown.number(s.tail_m, "pressure"),
                shown.number(s.meter_l, "volume"),
                shown.number(s.flow_lph, "flow"),
                console.number(s.reduction_pct),
                s.verdict or "-",
                " ".join(s.alerts),
            ]
            for s in sorted(statuses, key=lambda status: status.subject not in laterals)
            if isinstance(s, LineStatus)
        ),
    )
    for s in statuses:
        if isinstance(s, StationStatus):
            flow, loss = shown.text(s.flow_lph, "main_flow"), shown.text(s.filter_loss_m, "pressure")
            print(f"Station {s.station}: {flow}, with {loss} lost in the filter.", *s.alerts)
    print(end="", flush=True)
    return True
