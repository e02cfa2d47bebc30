"""Which services each command starts for a site. Each is imported only when it is wanted."""

import logging
from collections.abc import Callable
from contextlib import ExitStack

from dripcore.errors import InputError
from dripcore.service import Service
from dripcore.site import Site
from dripcore.site.services import Mqtt

log = logging.getLogger(__name__)


def _shared_broker(site: Site) -> Mqtt:
    if site.mqtt is None:
        raise InputError(
            f'site "{site.name}" has no [mqtt] table, and a gateway or worker alone needs a broker; '
            "add one, or use `dripwatch run`, which starts its own"
        )
    return site.mqtt


def gateway(site: Site, stack: ExitStack, broker: Mqtt | None = None) -> list[Service]:
    from daq.gateway import Gateway

    return [stack.enter_context(Gateway(site, broker or _shared_broker(site)))]


def worker(site: Site, stack: ExitStack, broker: Mqtt | None = None) -> list[Service]:
    from analytics.worker.service import Worker

    return [stack.enter_context(Worker(site, broker or _shared_broker(site)))]


def worker_failure(site: Site) -> Callable[[str], None]:
    from analytics.worker.failing import Failing

    return Failing(site).note_not_started


def dashboard(site: Site, stack: ExitStack) -> list[Service]:
    from dripwatch.web.server import WebServer

    server = stack.enter_context(WebServer(site))
    log.info("The dashboard is at %s", server.url)
    return [server]


class Everything:
    """Gateway, worker and dashboard. An embedded broker outlives reloads, and so do its subscribers."""

    def __init__(self, process: ExitStack, broker_port: int) -> None:
        self._process, self._broker_port = process, broker_port
        self._embedded: Mqtt | None = None

    def __call__(self, site: Site, stack: ExitStack) -> list[Service]:
        if site.mqtt is None and self._embedded is None:
            from dripwatch.broker import embedded_broker

            self._embedded = self._process.enter_context(embedded_broker(self._broker_port))
            log.info("Started a broker at %s", self._embedded.url)
        broker = site.mqtt or self._embedded
        services = worker(site, stack, broker)
        if site.devices:
            services += gateway(site, stack, broker)
        return services + dashboard(site, stack)
