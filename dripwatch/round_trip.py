"""`doctor`'s test of the broker. A broker may drop a denied message silently, so only one that comes back is proof."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Literal

import msgspec
import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from analytics.store.schema import history_path
from dripcore import link, messages
from dripcore.errors import LinkError
from dripcore.messages import PROBE_STREAM, Cycle, MessageError, Receipt
from dripcore.site import Site
from dripcore.site.services import Mqtt, is_loopback
from dripcore.topics import Topics

Finding = tuple[str, Literal["ok", "warn", "fail"], str]

_CONNECTS_S, _ANSWERS_S, _WORKER_ANSWERS_S = 10.0, 2.0, 8.0
_BUS = "doctor"


class _Trial:
    """It speaks MQTT 5 where the broker does, since that tells of a denied message."""

    def __init__(self, settings: Mqtt) -> None:
        self.heard: dict[str, list[bytes]] = {}
        self._verdicts: dict[int, ReasonCode] = {}
        for protocol in (MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311):
            answer = self._connect(settings, protocol)
            if answer is not None and answer != "Unsupported protocol version":
                break
        if answer is None:
            raise LinkError(f"{settings.url} does not answer as a broker; does it want TLS or a client certificate?")
        if answer.is_failure:
            raise LinkError(f"{settings.url} refuses us: {answer}; check username and password")

    def _connect(self, settings: Mqtt, protocol: MQTTProtocolVersion) -> ReasonCode | None:
        answers: list[ReasonCode] = []
        self.client = client = link.new_client(settings, f"dripwatch-{secrets.token_hex(6)}", protocol=protocol)
        client.on_connect = lambda _client, _data, _flags, reason, _extra: answers.append(reason)
        client.on_publish = lambda _client, _data, mid, reason, _extra: self._verdicts.update({mid: reason})
        client.on_message = self._hear
        try:
            client.connect(*settings.endpoint)
            self.wait(lambda: bool(answers), _CONNECTS_S)
        except OSError as error:
            raise LinkError(f"cannot reach {settings.url}: {link.explain(error)}") from None
        return answers[0] if answers else None

    def _hear(self, _client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        self.heard.setdefault(message.topic, []).append(bytes(message.payload))

    def wait(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline and not self.client.loop(0.05):
            pass
        return condition()

    def send(self, topic: str, payload: bytes) -> bool:
        """False if the broker denies it, or hangs up."""
        mid = self.client.publish(topic, payload, qos=1).mid
        return self.wait(lambda: mid in self._verdicts, _CONNECTS_S) and not self._verdicts[mid].is_failure

    def has(self, topic: str, payload: bytes) -> bool:
        return payload in self.heard.get(topic, ())


def _has_receipt(trial: _Trial, topics: Topics, seq: int) -> bool:
    for payload in trial.heard.get(topics.receipts, ()):
        with suppress(MessageError):
            if (mark := messages.decode(payload, Receipt).streams.get(PROBE_STREAM)) and mark.seq == seq:
                return True
    return False


def check_broker(site: Site) -> Iterator[Finding]:
    if site.mqtt is None:
        yield "broker", "ok", "none is named, so `run` starts its own"
        return
    trial = _Trial(site.mqtt)
    try:
        yield from _round_trips(site, site.mqtt, trial)
    finally:
        trial.client.disconnect()


def _round_trips(site: Site, settings: Mqtt, trial: _Trial) -> Iterator[Finding]:
    """An empty cycle goes as a gateway's would, and an empty receipt as a worker's."""
    topics, seq, url = Topics(site.name), time.time_ns() // 1000, settings.url
    own, readings, worker = topics.doctor(str(seq)), topics.readings(_BUS), topics.status("worker")
    trial.client.subscribe([(topic, 1) for topic in (own, readings, topics.receipts, worker)])
    cycle = messages.seal(site.name, PROBE_STREAM, seq, seq, seq, msgspec.json.encode(Cycle(_BUS, time.time(), [])))
    receipt = msgspec.json.encode(Receipt(messages.VERSION, {}))
    sends_readings, sends_receipts = trial.send(readings, cycle), trial.send(topics.receipts, receipt)
    trial.send(own, b"1")
    is_worker_up = b'"online"' in b"".join(trial.heard.get(worker, ()))
    patience = _WORKER_ANSWERS_S if is_worker_up else _ANSWERS_S
    is_answered = sends_readings and trial.wait(lambda: _has_receipt(trial, topics, seq), patience)
    trial.wait(lambda: trial.has(own, b"1"), 0.0 if sends_readings else _ANSWERS_S)
    is_whole = trial.has(readings, cycle) and trial.has(topics.receipts, receipt)
    lacks = _lacks(site, sends_readings, sends_receipts)
    if lacks or not (is_answered or is_whole or trial.has(own, b"1")):
        cause = lacks or "gets back nothing that it sends"
        yield "broker", "fail", f"{url} lets us in, but this login {cause}; compare its rules with deploy/mosquitto/acl"
        return
    role = "run" if sends_readings and sends_receipts else "acquire" if sends_readings else "analyze"
    if role == "run" and not is_whole:
        yield "broker", "fail", f"{url} drops this login's readings or receipts; it needs the rules of dripwatch-run"
        return
    proof = "a worker answered our test message" if is_answered else "our test message came back"
    proof += "" if role == "run" else f"; this login is fit for `{role}`, but not for `run`"
    if not settings.tls and not is_loopback(settings.endpoint[0]):
        yield "broker", "warn", f"{url}: {proof}, but it is not encrypted; use mqtts://"
    else:
        yield "broker", "ok", f"{url}: {proof}"
    if role == "acquire" and not is_answered:
        yield "receipts", "warn", "no worker answered; the gateway keeps its readings until one does"


def _lacks(site: Site, sends_readings: bool, sends_receipts: bool) -> str | None:
    """The files in data_dir tell what this machine runs."""
    if not sends_readings and (site.data_file("queue.db").exists() or not sends_receipts):
        return "may not send readings"
    if not sends_receipts and history_path(site).exists() and site.data_file("health").exists():
        return "may not send receipts, as a worker must"
    return None
