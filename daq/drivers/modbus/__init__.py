"""Modbus: framing, request planning and decoding, each apart."""
