"""The servers, and one round's site and processes."""

import multiprocessing
import time
from contextlib import suppress

from analytics.store.records import Records
from dripcore.errors import StorageError
from dripcore.site import load_site
from simulators.outages import FlakyDatabase, FlakyLink
from tests.support import servers
from tests.support.chaos import children
from tests.support.farms import write_site
from tests.support.histories import week

# Forked from a process that has done the imports, a start takes milliseconds.
FORKING = multiprocessing.get_context("forkserver")
FORKING.set_forkserver_preload([children.__name__])
_GIVE_UP_S = 60


class Servers:
    def __init__(self, folder, stack):
        self.broker = stack.enter_context(servers.Mosquitto(folder / "broker"))
        self.influxdb = stack.enter_context(servers.InfluxDb(folder / "influxdb"))
        self.link = stack.enter_context(FlakyLink(self.broker.port))
        self.database = stack.enter_context(FlakyDatabase(self.influxdb.port))
        self.database.retry_after = None


class Yard:
    def __init__(self, folder, name, servers):
        top = f"""mqtt = {{ url = "mqtt://127.0.0.1:{servers.link.port}", keepalive = "1 s" }}
            influxdb = {{ url = "http://127.0.0.1:{servers.database.port}", database = "farm", timeout = "0.5 s" }}"""
        self.folder, self.servers, self.week = folder, servers, week()
        self.path = write_site(folder, name=name, names="AB", top=top, port="tty")
        self.shared = FORKING.RawValue(children.Shared)
        self.shared.now = self.week[0].time
        self.running, self.announced, self.stuck = {}, set(), []

    @property
    def site(self):
        return load_site(self.path)

    def __enter__(self):
        self.start("worker")
        self.start("gateway")
        self.wait(lambda: self.shared.looked, "the worker to start")
        return self

    def __exit__(self, *_):
        for name in list(self.running):
            self.kill(name)

    def start(self, name):
        arguments = (self.path, self.week, self.shared) if name == "gateway" else (self.path, self.shared)
        self.running[name] = FORKING.Process(target=getattr(children, name), args=arguments)
        self.running[name].start()

    def kill(self, name):
        process = self.running.pop(name)
        process.kill()
        process.join()

    def stop(self, name):
        self.running[name].terminate()
        self.running[name].join(_GIVE_UP_S)
        self.kill(name)

    def command(self, name, *arguments):
        process = FORKING.Process(target=children.command, args=(self.path, name, self.path, *arguments))
        process.start()
        process.join(_GIVE_UP_S)
        process.kill()
        return process.exitcode == 0

    def wait(self, condition, what):
        deadline = time.monotonic() + _GIVE_UP_S
        while not condition() and not self.stuck:
            self.stuck += [f"the {name} exited" for name, process in self.running.items() if not process.is_alive()]
            self.stuck += [f"gave up waiting for {what}"] if time.monotonic() > deadline else []
            time.sleep(0.01)

    def let_poll(self, count):
        self.shared.may_poll = min(len(self.week) - 10, self.shared.may_poll + count)

    def poll_up_to(self, number):
        self.shared.may_poll = max(self.shared.may_poll, number)
        self.wait(lambda: self.shared.polled >= self.shared.may_poll, "the polling")

    def poll(self, count):
        self.let_poll(count)
        self.poll_up_to(0)

    def drain(self):
        self.wait(lambda: self.shared.all_received == self.shared.may_poll, "the receipts")

    def note_announcements(self):
        with suppress(StorageError), Records(self.site) as records:
            self.announced |= {alert.detail for alert in records.alerts() if not alert.subject}

    def settle(self):
        """Gives what it got stuck on, if anything."""
        self.poll_up_to(len(self.week))
        self.drain()
        looked = self.shared.looked
        self.wait(lambda: self.shared.looked > looked + 1 and self.shared.all_written, "InfluxDB")
        self.stop("worker")
        self.note_announcements()
        return self.stuck
