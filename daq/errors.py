"""Why a poll gave no value. Each quality is published with the reading."""

from dripcore.errors import DripwatchError, LinkError

NO_PORT, NO_REPLY, BAD_FRAME, WRONG_ADDRESS = "no_port", "no_reply", "bad_frame", "wrong_address"
NO_VALUE, NO_REPORT, NOT_HEARD = "no_value", "no_report", "not_heard"
UNANSWERED = (NO_REPLY, BAD_FRAME, WRONG_ADDRESS)  # each costs the bus a timeout


class PortError(LinkError):
    """The bus itself is gone."""


class PortBusyError(PortError):
    pass


class PollError(DripwatchError):
    def __init__(self, quality: str) -> None:
        super().__init__(quality)
        self.quality = quality
