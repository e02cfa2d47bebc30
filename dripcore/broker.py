"""A broker inside this process, for a site that names none and for simulated radio sensors. Loopback only."""

import asyncio
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from dripcore.errors import LinkError
from dripcore.site.services import Mqtt


def available_port(preferred: int) -> int:
    """The preferred loopback port if it is free, else any that is."""
    with suppress(OSError), socket.create_server(("127.0.0.1", preferred)) as probe:
        return int(probe.getsockname()[1])
    return available_port(0)


def _new_broker(config: dict[str, Any]) -> Any:
    from amqtt.broker import Broker

    class Corrected(Broker):  # type: ignore[misc]
        """amqtt 0.12 greets each new client with the retained messages of everybody's subscriptions."""

        async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
            if any(holder is session for holder, _ in self.subscriptions.get(subscription[0], [])):
                await super()._publish_retained_messages_for_subscription(subscription, session)

    return Corrected(config)


@contextmanager
def embedded_broker(preferred_port: int) -> Iterator[Mqtt]:
    port = available_port(preferred_port)
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    started: Future[None] = Future()
    stop = threading.Event()

    async def serve() -> None:
        # amqtt's tasks complain of every client that leaves abruptly.
        asyncio.get_running_loop().set_exception_handler(lambda _loop, _context: None)
        try:
            broker = _new_broker(config)
            await broker.start()
        except Exception as error:
            started.set_exception(LinkError(f"cannot start a broker on port {port}: {error}"))
            return
        started.set_result(None)
        while not stop.is_set():
            await asyncio.sleep(0.2)
        with suppress(Exception):
            await asyncio.wait_for(broker.shutdown(), 3)

    thread = threading.Thread(target=asyncio.run, args=(serve(),), name="broker", daemon=True)
    thread.start()
    started.result()
    try:
        yield Mqtt(url=f"mqtt://127.0.0.1:{port}")
    finally:
        stop.set()
        thread.join(5)
