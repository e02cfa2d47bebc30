"""One driver for each protocol. Dripwatch only reads: no driver can write to a device."""

from daq.drivers.base import Driver
from daq.drivers.cjt188 import Cjt188Driver
from daq.drivers.modbus.driver import ModbusDriver
from daq.drivers.sdi12 import Sdi12Driver
from daq.drivers.text import TextDriver

DRIVERS: dict[str, type[Driver]] = {
    "modbus": ModbusDriver,
    "cjt188": Cjt188Driver,
    "sdi12": Sdi12Driver,
    "text": TextDriver,
}
