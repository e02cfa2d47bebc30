"""Real servers on free loopback ports, and a subscriber to watch a broker with."""

import getpass
import json
import socket
import subprocess
import threading
from urllib.parse import urlencode
from urllib.request import urlopen

import paho.mqtt.client as paho

from tests.support.processes import free_port, need, wait_for


class Server:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.command(), stdout=log, stderr=log)
        wait_for(self._ready, f"{type(self).__name__} to start")

    def _ready(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            self.probe()
        except OSError:
            return False
        return True

    def probe(self):
        socket.create_connection(("127.0.0.1", self.port), 1).close()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Server):
    """It keeps nothing on disk, so a restart forgets everything."""

    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.settings = settings
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def command(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{self.settings}\n")
        return [need("mosquitto"), "-c", config]


class HttpServer(Server):
    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"


class InfluxDb(HttpServer):
    def __init__(self, folder, http_settings=""):
        super().__init__(folder)
        self.http_settings = http_settings

    def command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(f"""
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            {self.http_settings}
        """)
        return [need("influxd", "influxdb"), "-config", config]

    def query(self, text, database="farm"):
        """Rows as dicts, tags included; times are in microseconds."""
        form = urlencode({"q": text, "db": database, "epoch": "u"}).encode()
        with urlopen(f"{self.url}/query", form, timeout=60) as reply:
            result = json.load(reply)["results"][0]
        assert "error" not in result or "database not found" in result["error"], result
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]


class VictoriaMetrics(HttpServer):
    """Stands in for InfluxDB 2 and 3: it implements /api/v2/write."""

    def command(self):
        return [
            need("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}/data",
            "-retentionPeriod=100y",
        ]

    def export(self, metric):
        urlopen(f"{self.url}/internal/force_flush", timeout=60).close()
        with urlopen(f"{self.url}/api/v1/export?{urlencode({'match[]': metric})}", timeout=60) as reply:
            return [json.loads(line) for line in reply]


class Subscriber:
    """Collects (topic, payload) pairs; a JSON payload is decoded."""

    def __init__(self, port, topic="#", username=None, password=None, ca_file=None):
        self.messages = []
        subscribed = threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if username:
            self.client.username_pw_set(username, password)
        if ca_file:
            self.client.tls_set(str(ca_file))
        self.client.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._collect
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(30)

    def _collect(self, _client, _userdata, message):
        try:
            payload = json.loads(message.payload)
        except ValueError:
            payload = message.payload
        self.messages.append((message.topic, payload))

    def payloads(self, topic_part):
        return [payload for topic, payload in list(self.messages) if topic_part in topic and payload]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
