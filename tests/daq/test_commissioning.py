"""The installer's tools, where the other tests do not reach them, and a Modbus TCP device's habits."""

import socket
import threading
import time
from contextlib import closing

import pytest
from serial.tools.list_ports_common import ListPortInfo

from daq import commissioning
from daq.commissioning import LiveValues, make_bus, serial_ports
from daq.drivers.modbus.driver import ask
from daq.drivers.modbus.framing import Request
from daq.errors import PortError
from daq.transports import transport_for
from simulators import Simulator
from simulators.instruments.modbus import frame_reply
from tests.support.buses import bus_file
from tests.support.processes import dripwatch_json, wait_for


def test_adapters_are_listed_first_and_by_their_lasting_names(tmp_path, monkeypatch):
    (tmp_path / "by-id").mkdir()
    (tmp_path / "by-id/usb-FTDI").symlink_to("../ttyUSB0")
    builtin, adapter = ListPortInfo(f"{tmp_path}/ttyS0"), ListPortInfo(f"{tmp_path}/ttyUSB0")
    adapter.description = "FT232R"
    monkeypatch.setattr(commissioning, "_LASTING_NAMES", tmp_path / "by-id")
    monkeypatch.setattr(commissioning.list_ports, "comports", lambda: [builtin, adapter])
    assert serial_ports() == [(f"{tmp_path}/by-id/usb-FTDI", "FT232R"), (f"{tmp_path}/ttyS0", "ttyS0")]


def test_live_values_follow_a_polled_device_and_let_go_of_its_port(tmp_path):
    keys = 'address = 1\npoints.v = { table = "coil", register = 9 }\npoints.battery = { register = 0, unit = "%" }'
    with Simulator(bus_file(tmp_path, {"d": keys}, port="tty")) as simulator:
        simulator.set_value("d.battery", 12)
        simulator.set_value("d.v", 0)
        with LiveValues(simulator.site) as live:
            assert wait_for(live.latest)["d.v"].value == 0
            simulator.set_value("d.v", 1)
            wait_for(lambda: live.latest()["d.v"].value == 1)
            assert live.problems() == ["Device d: its battery is under 20 %; change it before it goes silent"]
        bits = dripwatch_json("probe", simulator.ports["b"], "--table", "coil", "--register", 8)["bits"]
    assert bits == [{"register": 8, "value": 0}, {"register": 9, "value": 1}]


def test_a_tcp_device_may_answer_in_pieces_and_hang_up_when_idle():
    def serve():
        for piece in (4, 100, 0):
            with server.accept()[0] as client:
                reply = frame_reply("tcp", client.recv(100), 1, b"\3\2ok")
                if piece:
                    client.sendall(reply[:piece])
                    time.sleep(0.05)
                    client.sendall(reply[piece:])

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        bus = make_bus(port=f"tcp://127.0.0.1:{server.getsockname()[1]}", timeout="20 s")
        with closing(transport_for(bus)) as transport:
            request = Request("tcp", 1, "holding", 0, 1)
            assert ask(transport, request) == ask(transport, request) == b"ok"
            with pytest.raises(PortError, match="closed from the other end"):
                ask(transport, request)
