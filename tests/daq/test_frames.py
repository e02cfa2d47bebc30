"""Known frames from the vendors' documents, and the parsers under any bytes."""

import math
import struct
import typing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.drivers import cjt188, sdi12, text
from daq.drivers.modbus.decode import number_reader, point_reader
from daq.drivers.modbus.framing import Request
from daq.drivers.modbus.plan import Span, plan, spans_of
from daq.errors import PollError
from dripcore.site import parse_site
from dripcore.site.hardware import ByteOrder, RegisterType
from simulators.instruments import cjt188 as simulated_cjt188
from simulators.instruments import modbus as simulated_modbus

CJT_REQUEST = bytes.fromhex("68 10 44 33 22 11 00 33 78 01 03 1F 90 00 80 16")
CJT_REPLY = bytes.fromhex(
    "68 10 44 33 22 11 00 33 78 81 16 1F 90 00 00 77 66 55 2C 00 77 66 55 2C 31 01 22 11 05 15 20 21 84 13 16"
)
METER = cjt188.address_bytes("78330011223344")
TUF = parse_site(
    'name = "x"\nbuses.b.port = "tty"\ndevices.d = { bus = "b", address = 1, profile = "tuf-2000m" }'
).devices["d"]


def test_tuf_2000m_frames():
    rtu, ascii_ = bytes.fromhex("01 03 00 00 00 0A C5 CD"), b":01030000000AF2\r\n"
    assert [Request(framing, 1, "holding", 0, 10).frame(1) for framing in ("rtu", "ascii")] == [rtu, ascii_]
    assert (
        simulated_modbus.split_request("rtu", rtu)[1:]
        == simulated_modbus.split_request("ascii", ascii_)[1:]
        == (1, rtu[1:6])
    )
    assert number_reader("float32", "CDAB")(struct.pack(">HH", 63647, 15846)) == pytest.approx(0.112779, abs=1e-6)


@pytest.mark.parametrize(("unit_code", "power", "litres"), [(0, 3, 70000250), (1, 4, 700002.5), (2, 2, 26497.977)])
def test_a_total_made_of_several_registers(unit_code, power, litres):
    point = TUF.points["total"]
    requests = plan(spans_of(point, 125), 125, 0)
    assert requests == [Span("holding", 8, 4), Span("holding", 71, 1), Span("holding", 1437, 2)]
    total, settings = (
        bytes.fromhex("1170 0001 0000 3e80"),
        struct.pack(">HH", unit_code, power),
    )  # 70000 + 0.25
    assert point_reader(point, requests)([total, b"\0\0", settings]) == pytest.approx(litres)
    with pytest.raises(PollError, match="empty_pipe"):
        point_reader(point, requests)([total, b"\0\x08", settings])


@pytest.mark.parametrize("point", TUF.points.values())
def test_a_doubtful_tuf_2000m_reading_does_not_pass_as_good(point):
    read, qualities = point_reader(point, [Span("holding", 0, 1439)]), {}
    for bit in range(16):
        try:
            read([bytes(142) + (1 << bit).to_bytes(2, "big") + bytes(2734)])
        except PollError as error:
            qualities[bit] = error.quality
    assert list(qualities) == [0, 1, 2, 3, 4, 5, 8, 9, 10, 11]
    assert [qualities[bit] for bit in (1, 2, 5, 9)] == ["low_signal", "poor_signal", "adjusting_gain", "clock_fault"]


def test_keller_frames():
    request, reply = Request("rtu", 1, "holding", 2, 2), bytes.fromhex("01 03 04 3F 75 F0 7B E3 DE")
    assert request.frame(1) == bytes.fromhex("01 03 00 02 00 02 65 CB")
    assert number_reader("float32", "ABCD")(request.parse(reply)) == pytest.approx(0.960701, abs=1e-6)
    assert simulated_modbus.frame_reply("rtu", b"", 1, reply[1:-2]) == reply


def test_cjt188_frames():
    assert cjt188.read_request(METER, 0) == CJT_REQUEST
    assert simulated_cjt188.request_length(b"\xfe" + CJT_REQUEST) == 17
    assert cjt188.total_of(cjt188.find_reply(b"\xfe\xfe" + CJT_REQUEST + CJT_REPLY, METER)) == (
        556677.0,
        "m3",
    )
    assert not any(cjt188.find_reply(CJT_REPLY[:cut], METER) for cut in range(len(CJT_REPLY)))


def test_sdi12_frames():
    assert sdi12.parse_values(b"0\r\n0+3.14OqZ\r\n", b"0", with_crc=True) == [3.14]
    assert sdi12.parse_values(b"a-.5+2\r\n", b"a", with_crc=False) == [-0.5, 2]
    assert sdi12.parse_start(b"00053\r\n", b"0") == (5, 3)
    with pytest.raises(PollError):
        sdi12.parse_values(b"0+3.15OqZ\r\n", b"0", with_crc=True)


@pytest.mark.parametrize(
    ("line", "numbers"), [(b"P1=-0.25 bar\r\n", [-0.25]), (b"ST,-  12.5 mH2O,21.0\xb0C\n", [-12.5, 21])]
)
def test_text_lines(line, numbers):
    assert text.parse_line(line, False) == text.parse_line(b"5 bar\r\n" + line, True) == numbers


@pytest.mark.parametrize(
    ("kind", "order", "data", "value"),
    [
        ("uint32", "ABCD", "01020304", 0x01020304),
        ("uint32", "CDAB", "03040102", 0x01020304),
        ("uint32", "BADC", "02010403", 0x01020304),
        ("uint32", "DCBA", "04030201", 0x01020304),
        ("int64", "CDAB", "fffeffffffffffff", -2),
        ("float64", "DCBA", "000000000000f83f", 1.5),
        ("bcd32", "CDAB", "56781234", 12345678),
        ("int16", "ABCD", "ffeb", -21),
    ],
)
def test_types_and_byte_orders(kind, order, data, value):
    assert number_reader(kind, order)(bytes.fromhex(data)) == value


def _modbus(framing):
    request = Request(framing, 1, "holding", 0, 2)
    request.frame(1)
    return (
        request.parse,
        simulated_modbus.frame_reply(framing, b"\0\1\0\0", 1, b"\3\4abcd"),
        lambda found: len(found) == 4,
    )


def _cjt188_total(buffer):
    return (frame := cjt188.find_reply(buffer, METER)) and cjt188.total_of(frame)


PARSERS = {
    **{framing: _modbus(framing) for framing in ("rtu", "ascii", "tcp")},
    "cjt188": (_cjt188_total, CJT_REPLY, lambda found: found[0] >= 0),
    "sdi12": (
        lambda buffer: sdi12.parse_values(buffer, b"0", True),
        b"0+3.14OqZ\r\n",
        lambda found: all(map(math.isfinite, found)),
    ),
    "text": (
        lambda buffer: text.parse_line(buffer, False),
        b"P=1.5\r\n",
        lambda found: not any(map(math.isnan, found)),
    ),
}


@pytest.mark.parametrize("protocol", PARSERS)
@given(st.binary(max_size=30), st.integers(0, 40), st.integers(0, 40))
def test_any_bytes_give_a_value_a_wait_or_a_named_error(protocol, noise, cut, resume):
    parse, sound, is_plausible = PARSERS[protocol]
    try:
        found = parse(sound[:cut] + noise + sound[resume:])
    except PollError as error:
        assert error.quality
    else:
        assert found is None or is_plausible(found)


@pytest.mark.parametrize("protocol", ["rtu", "ascii", "cjt188", "sdi12"])
def test_no_flipped_bit_changes_a_checked_value(protocol):
    parse, sound, _ = PARSERS[protocol]
    for bit in range(8 * len(sound)):
        try:
            found = parse((int.from_bytes(sound, "big") ^ 1 << bit).to_bytes(len(sound), "big"))
        except PollError:
            found = None
        assert found in (None, parse(sound))


@given(
    st.binary(min_size=8, max_size=8),
    st.sampled_from(typing.get_args(RegisterType)),
    st.sampled_from(typing.get_args(ByteOrder)),
)
def test_any_registers_give_a_finite_value_or_a_named_error(data, kind, order):
    point = TUF.points["flow"].model_copy(update={"type": kind, "order": order, "status": None})
    try:
        assert math.isfinite(point_reader(point, [Span("holding", 0, 4)])([data]))
    except PollError as error:
        assert error.quality == "not_a_number"


SPANS = st.builds(Span, st.sampled_from(["holding", "input"]), st.integers(0, 60), st.sampled_from([1, 2, 4]))


@given(st.lists(SPANS, max_size=20), st.integers(4, 20), st.integers(0, 5))
def test_a_plan_splits_no_value_and_keeps_to_the_devices_limit(spans, most, gap):
    requests = plan(spans, most, gap)
    assert all(any(request.holds(span) for request in requests) for span in spans)
    assert all(request.size <= most for request in requests)
    if not gap:
        wanted = {(span.table, at) for span in spans for at in range(span.first, span.end)}
        assert {(request.table, at) for request in requests for at in range(request.first, request.end)} == wanted


def test_neighbours_share_a_request():
    assert plan([Span("input", 2, 2), Span("input", 0, 2), Span("input", 9, 1)], 125, 0) == [
        ("input", 0, 4),
        ("input", 9, 1),
    ]
