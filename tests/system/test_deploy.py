import getpass
import re
import subprocess

import trustme
import yaml

from simulators import Simulator
from tests.support.farms import ROOT, write_site
from tests.support.processes import dripwatch, need, running, wait_for
from tests.support.servers import Mosquitto, Subscriber

DEPLOY = ROOT / "deploy"


def test_the_unit_passes_systemd_analyze(tmp_path):
    unit = (DEPLOY / "systemd/dripwatch@.service").read_text()
    (tmp_path / "dripwatch@.service").write_text(unit.replace("/opt/dripwatch/venv/bin/dripwatch", "/bin/true"))
    done = subprocess.run(
        [need("systemd-analyze", "systemd"), "verify", "--man=no", tmp_path / "dripwatch@run.service"],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, [line for line in done.stderr.splitlines() if "dripwatch" in line]) == (0, [])


def test_the_scripts_pass_shellcheck():
    assert (
        subprocess.run(
            [need("shellcheck"), DEPLOY / "install.sh", ROOT / ".ci/run", ROOT / "tests/install-servers.sh"]
        ).returncode
        == 0
    )


def test_compose_mounts_files_that_exist_and_listens_on_loopback():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    assert all((DEPLOY / v.split(":")[0]).exists() for s in services for v in s.get("volumes", []) if v.startswith("."))
    assert all(port.startswith("127.0.0.1:") for service in services for port in service.get("ports", []))


class ShippedMosquitto(Mosquitto):
    """deploy/mosquitto as it is, but for its paths and port. Each user's password is their name, doubled."""

    def __init__(self, folder, by_certificate=False):
        super().__init__(folder)
        (folder / "certs").mkdir()
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "certs/ca.crt")
        for name, issued in (
            ("broker", authority.issue_cert("127.0.0.1")),
            ("farm", authority.issue_cert("farm", common_name="farm")),
        ):
            issued.cert_chain_pems[0].write_to_path(folder / f"certs/{name}.crt")
            issued.private_key_pem.write_to_path(folder / f"certs/{name}.key")
        (folder / "passwords").write_text(
            "".join(f"{user}:{user * 2}\n" for user in ("farm", "other", "dripwatch-worker", "dripwatch-viewer"))
        )
        subprocess.run([need("mosquitto_passwd", "mosquitto"), "-U", folder / "passwords"], check=True)
        (folder / "acl").write_text((DEPLOY / "mosquitto/acl").read_text())
        text = (DEPLOY / "mosquitto/mosquitto.conf").read_text().replace("/etc/mosquitto", str(folder))
        text = text.replace("listener 8883", f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1")
        (folder / "mosquitto.conf").write_text(re.sub(r"(?m)^#(?=\w)", "", text) if by_certificate else text)
        self.ca_file = folder / "certs/ca.crt"

    def command(self):
        return [need("mosquitto"), "-c", self.folder / "mosquitto.conf"]

    def table(self, user=None, more=""):
        login = f', username = "{user}", password = "{user * 2}"' if user else ""
        return f'mqtt = {{ url = "mqtts://127.0.0.1:{self.port}", ca_file = "{self.ca_file}"{login}{more} }}'

    def client(self, user):
        return Subscriber(self.port, "#", user, user * 2, self.ca_file)


def test_the_chain_works_over_tls_and_one_gateway_cannot_speak_for_another(tmp_path):
    with (
        ShippedMosquitto(tmp_path / "broker") as broker,
        broker.client("dripwatch-viewer") as viewer,
        broker.client("other") as other,
    ):
        gateway = write_site(tmp_path / "g", top=broker.table("farm"), port="tty")
        worker = write_site(tmp_path / "w", top=broker.table("dripwatch-worker"), port="tty")
        for topic in ("farm/readings/forged", "farm/receipts", "other/alerts/forged", "other/readings/own"):
            other.client.publish(f"dripwatch/{topic}", b"1", 1).wait_for_publish()
        with (
            Simulator(gateway),
            running(tmp_path / "g.log", "acquire", gateway),
            running(tmp_path / "w.log", "analyze", worker),
        ):
            wait_for(lambda: any(state["head_m"] for state in viewer.payloads("farm/laterals/A")), "a result")
            wait_for(
                lambda: any(cycle["first"] > 1 for cycle in viewer.payloads("farm/readings/bus")),
                "a receipt to count",
            )
        assert [topic for topic, payload in viewer.messages if payload == 1] == ["dripwatch/other/readings/own"]
        assert other.messages == []
        wrong = write_site(tmp_path / "x", top=broker.table("farm").replace("farmfarm", "hunter2"), port="tty")
        with running(tmp_path / "x.log", "acquire", wrong):
            wait_for(lambda: "check username and password" in (tmp_path / "x.log").read_text())
    assert not any(re.search("hunter2|farmfarm", log.read_text()) for log in tmp_path.glob("*.log"))


def test_client_certificates_and_an_untrusted_broker(tmp_path):
    with ShippedMosquitto(tmp_path / "broker", by_certificate=True) as broker:

        def finding(table):
            return re.search(r"broker +(.*)", dripwatch("doctor", write_site(tmp_path, top=table)).stdout)[1]

        certificate = f', cert_file = "{broker.folder}/certs/farm.crt", key_file = "{broker.folder}/certs/farm.key"'
        assert finding(broker.table(more=certificate)).startswith("ok")
        assert finding(broker.table()).startswith("fail")
        assert "certificate is not trusted" in finding(f'mqtt.url = "mqtts://127.0.0.1:{broker.port}"')
