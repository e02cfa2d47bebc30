"""A week of two laterals' readings, ways to bring it to a worker, and what the history then holds."""

import time
from functools import cache
from typing import NamedTuple

from typer.testing import CliRunner

from analytics.outlets.influx import InfluxWriter
from analytics.results import Irrigation
from analytics.store.records import Records
from analytics.worker.offline import in_place_of_worker
from dripwatch.cli import app
from tests.support.farms import DAY, fault, make_site, season
from tests.support.gateways import cycles
from tests.support.processes import wait_for
from tests.support.servers import Subscriber

START = 1780272000.0  # of the simulator's seasons
PACE = 60


@cache
def _week(with_rest):
    site = make_site(names="AB", port="tty")
    samples = season(site, fault("leak", lateral="A"), days=7, interval=PACE, skip_rest=not with_rest)[1]
    return tuple(cycles(site, samples))


def week(with_rest=False):
    """Lateral A leaks from the fifth day on."""
    return list(_week(with_rest))


def on_days(found, first, end):
    return [cycle for cycle in found if START + first * DAY <= cycle.time < START + end * DAY]


def deliver(site, messages, now=START + 7 * DAY, batch=500):
    """`now` is the worker's clock: one time, or one for each message. Then a batch ends wherever that jumps."""
    clock = now if isinstance(now, list) else [now] * len(messages)
    with in_place_of_worker(site) as processor:
        start = 0
        for end in range(1, len(messages) + 1):
            if end == len(messages) or end - start == batch or abs(clock[end] - clock[end - 1]) > 2 * PACE:
                processor.take_messages(messages[start:end], clock[end - 1])
                start = end


def times_of(found):
    return [cycle.time for cycle in found]


def publish(site, messages):
    """As a gateway does: through the broker, and again until the running worker's receipt has them all."""
    with Subscriber(site.mqtt.endpoint[1], f"dripwatch/{site.name}/receipts") as gateway:
        stream = messages[0][1].split(b'"stream":"')[1].split(b'"')[0].decode()

        def received():
            receipts = gateway.payloads("receipts")
            return receipts[-1]["streams"].get(stream, {}).get("seq", 0) if receipts else 0

        wait_for(lambda: gateway.messages, "the worker")
        deadline = time.monotonic() + 60
        while (done := received()) < len(messages):
            assert time.monotonic() < deadline, "gave up waiting for a receipt"
            for _, payload in messages[done : done + 500]:
                gateway.client.publish(f"dripwatch/{site.name}/readings/bus", payload, 1)
            resend_at = time.monotonic() + 5
            wait_for(lambda: received() >= min(len(messages), done + 500) or time.monotonic() > resend_at)  # noqa: B023


def command(*arguments):
    """Run in this process, which saves starting another. Gives what it prints; a user's error is raised."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def to_influxdb(site):
    writer = InfluxWriter(site, site.influxdb)
    while writer.step() == 0:
        pass
    writer.close()
    assert writer.trouble.problem is None
    return writer


class Held(NamedTuple):
    irrigations: list
    water: dict
    alerts: list


def held(site):
    """The results, to the minute and the litre."""
    with Records(site) as records:
        runs = records.results(Irrigation, level=None)
        return Held(
            [(run.subject, round(run.start / 60), round(run.volume_l)) for run in runs],
            {(n, day): round(w.volume_l) for n in records.water_totals() for day, w in records.water_days(n).items()},
            sorted(
                (a.subject, a.kind, round(a.raised_at / 60), not a.cleared_at) for a in records.alerts() if a.subject
            ),
        )


def own_alerts(site, state="all"):
    with Records(site) as records:
        return {alert.detail: alert for alert in records.alerts(state) if not alert.subject}


def stored_times(site):
    with Records(site) as records:
        return sorted({reading.time for reading in records.readings()})
