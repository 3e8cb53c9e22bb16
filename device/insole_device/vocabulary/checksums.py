"""The checksums that a binary packet may carry."""

import binascii
import functools
import operator
from collections.abc import Callable
from typing import Literal

ChecksumName = Literal[
    "sum", "negated-sum", "xor", "crc8", "crc16-ccitt", "crc16-xmodem", "crc16-modbus", "crc32"
]


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1) ^ 0x107 if crc & 0x80 else crc << 1
    return crc


def _crc16_modbus(data: bytes) -> int:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


# Each is cut to the width of its field.
CHECKSUMS: dict[ChecksumName, Callable[[bytes], int]] = {
    "sum": sum,
    "negated-sum": lambda data: -sum(data),
    "xor": lambda data: functools.reduce(operator.xor, data, 0),
    "crc8": _crc8,
    "crc16-ccitt": lambda data: binascii.crc_hqx(data, 0xFFFF),
    "crc16-xmodem": lambda data: binascii.crc_hqx(data, 0),
    "crc16-modbus": _crc16_modbus,
    "crc32": binascii.crc32,
}
