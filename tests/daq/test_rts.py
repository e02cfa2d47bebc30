"""RS-485 on a bare UART. A pseudo-terminal has no RTS line, so the kernel's part in that is stood in for."""

import errno
import fcntl
import os
import termios
import time

import pytest
from serial import serialposix

from daq import transports
from tests.support.buses import bench

GAUGE = {"d": 'address = 1\nprofile = "rs485-pressure"\npoints.pressure.unit = "m"'}


@pytest.fixture
def uart(monkeypatch):
    """Records what is done to RTS and what is sent. Set `has_rs485` for a driver that turns RTS itself."""
    real = fcntl.ioctl

    class Uart:
        has_rs485, flags, events = False, None, []

        def ioctl(self, channel, request, argument=0):
            if request in (termios.TIOCMBIS, termios.TIOCMBIC):
                if int.from_bytes(argument, "little") == termios.TIOCM_RTS:
                    self.events.append(("high" if request == termios.TIOCMBIS else "low", time.monotonic()))
            elif request not in (serialposix.TIOCGRS485, serialposix.TIOCSRS485):
                return real(channel, request, argument)
            elif not self.has_rs485:
                raise OSError(errno.ENOTTY, "no such mode")
            elif request == serialposix.TIOCSRS485:
                self.flags = argument[0]
            return 0

        def write(self, channel, data):
            self.events.append(("sent", time.monotonic()))
            return os.write(channel, data)

        read, path = staticmethod(os.read), os.path

    uart = Uart()
    monkeypatch.setattr(fcntl, "ioctl", uart.ioctl)
    monkeypatch.setattr(transports, "os", uart)
    return uart


@pytest.mark.parametrize(("sending", "listening"), [("high", "low"), ("low", "high")])
def test_rts_is_held_for_the_whole_request_and_no_other_time(tmp_path, uart, sending, listening):
    with bench(tmp_path, GAUGE, bus=f'rts = "{sending}"\nbaud = 1200') as rig:
        assert rig.poll() == {"d.pressure": 10}
    assert [event for event, _ in uart.events] == [listening, listening, sending, "sent", listening]
    assert uart.events[-1][1] - uart.events[-2][1] >= 8 * 10 / 1200


@pytest.mark.parametrize(("sending", "flags"), [("high", 0b011), ("low", 0b101)])
def test_a_driver_with_an_rs485_mode_is_left_to_turn_rts(tmp_path, uart, sending, flags):
    uart.has_rs485 = True
    with bench(tmp_path, GAUGE, bus=f'rts = "{sending}"') as rig:
        assert rig.poll() == {"d.pressure": 10}
    assert uart.flags == flags
    assert sending not in [event for event, _ in uart.events]


def test_a_site_with_rts_can_be_simulated(tmp_path):
    with bench(tmp_path, GAUGE, bus='rts = "high"') as rig:
        assert rig.poll() == {"d.pressure": 10}
