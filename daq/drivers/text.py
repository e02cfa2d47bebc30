"""Gauges that print lines of text, when prompted or by themselves."""

import re

from daq.drivers.base import Driver
from daq.errors import BAD_FRAME, PollError
from dripcore.readings import Reading

# Digits that are part of a label, as in P1 or H2O, are no number. A comma always separates.
_NUMBER = re.compile(r"(?:[-+] *)?(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


def parse_line(buffer: bytes, skip_first: bool) -> list[float] | None:
    """The numbers on the first whole line. A gauge that prints by itself is joined in mid-line, so skip that."""
    lines = [line for line in re.split(rb"[\r\n]+", buffer)[skip_first:-1] if line.strip()]
    if not lines:
        return None
    if not re.fullmatch(rb"[\t\x20-\x7e]*", lines[0].replace(b"\xc2\xb0", b"").replace(b"\xb0C", b"C")):
        raise PollError(BAD_FRAME)
    return [float(number.replace(" ", "")) for number in _NUMBER.findall(lines[0].decode("latin-1"))]


class TextDriver(Driver):
    def read(self) -> list[Reading]:
        prompt = (self.device.prompt or "").encode()
        return self.pick(self.transport.exchange(prompt, lambda buffer: parse_line(buffer, not prompt), 40))
