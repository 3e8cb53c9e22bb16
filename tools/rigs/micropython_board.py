"""Runs under a real MicroPython, as the pins, the clock and the radio around device/firmware/main.py.

    micropython micropython_board.py FIRMWARE esp32|rp2 FOOT MTU < SAMPLES

SAMPLES has a line for each 10 ms: 8 converter counts, then g and deg/s if there is an IMU. It prints what the
firmware advertises and notifies. It is wired as docs/reference-insole.md says.
"""

import binascii
import struct
import sys

FIRMWARE, PLATFORM, FOOT, MTU = sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
SIGNAL, SELECT, I2C_PINS, RIGHT_FOOT = {
    "esp32": (34, (25, 26, 27), (21, 22), 32),
    "rp2": (26, (10, 11, 12), (4, 5), 15),
}[PLATFORM]
SAMPLES = [[float(field) for field in line.split()] for line in sys.stdin]
TICKS_WRAP = 1 << 30
FIRST_MS = TICKS_WRAP - 3000
levels = {RIGHT_FOOT: 1 - FOOT}
elapsed_us = 0


def report(*fields):
    print(*(binascii.hexlify(each).decode() if isinstance(each, bytes) else each for each in fields))


def sample():
    if elapsed_us // 10_000 >= len(SAMPLES):
        sys.exit()
    return SAMPLES[elapsed_us // 10_000]


class Time:
    @staticmethod
    def sleep_us(duration):
        global elapsed_us
        elapsed_us += duration

    @staticmethod
    def sleep_ms(duration):
        Time.sleep_us(1000 * duration)

    @staticmethod
    def ticks_ms():
        return (FIRST_MS + elapsed_us // 1000) % TICKS_WRAP

    @staticmethod
    def ticks_add(ticks, more):
        return (ticks + more) % TICKS_WRAP

    @staticmethod
    def ticks_diff(new, old):
        return (new - old + TICKS_WRAP // 2) % TICKS_WRAP - TICKS_WRAP // 2


class Machine:
    class Pin:
        IN, OUT, PULL_UP = 0, 1, 2

        def __init__(self, number, *_):
            self.number = number

        def value(self, level=None):
            if level is not None:
                levels[self.number] = level
            return levels[self.number]

    class ADC:
        ATTN_11DB = 3

        def __init__(self, pin):
            assert pin.number == SIGNAL
            self.gain = 3 if PLATFORM == "esp32" else 1

        def atten(self, _):
            assert PLATFORM == "esp32"
            self.gain = 1

        def read_u16(self):
            sensor = sum(levels[pin] << bit for bit, pin in enumerate(SELECT))
            return min(int(self.gain * sample()[sensor]), 4095) << 4

    class I2C:
        """With an MPU-6050, which sleeps until it is woken."""

        def __init__(self, _, sda, scl, freq):
            assert (sda.number, scl.number) == I2C_PINS
            self.registers = {0x6B: 0x40, 0x1B: 0, 0x1C: 0}

        def writeto_mem(self, address, register, data):
            if address != 0x68 or len(sample()) == 8:
                raise OSError(19)
            self.registers[register] = data[0]

        def readfrom_mem(self, address, register, size):
            assert (address, register, size) == (0x68, 0x3B, 14)
            if self.registers[0x6B] & 0x40:
                return bytes(14)
            a_g = 16384 >> (self.registers[0x1C] >> 3)
            a_dps = (131, 65.5, 32.8, 16.4)[self.registers[0x1B] >> 3]
            counts = [a_g * each for each in sample()[8:11]] + [0] + [a_dps * each for each in sample()[11:]]
            return struct.pack(">7h", *(min(max(round(each), -32768), 32767) for each in counts))


class Bluetooth:
    FLAG_NOTIFY = 0x10

    @staticmethod
    def UUID(text):
        return bytes(reversed(binascii.unhexlify(text.replace("-", ""))))

    class BLE:
        """A central connects as soon as it advertises."""

        def active(self, _):
            self.mtu = 23

        def config(self, mtu):
            self.mtu = min(mtu, MTU)

        def irq(self, handler):
            self.handler = handler

        def gatts_register_services(self, services):
            ((service, ((characteristic, _),)),) = services
            report("service", service, characteristic)
            return ((7,),)

        def gap_advertise(self, _, data, resp_data):
            assert max(len(data), len(resp_data)) <= 31
            report("advertises", data + resp_data)
            self.handler(1, (64, 0, b""))
            if self.mtu > 23:
                self.handler(21, (64, self.mtu))

        def gatts_notify(self, central, handle, data):
            assert (central, handle) == (64, 7)
            report("notifies", elapsed_us // 10_000, data[: self.mtu - 3])


class Sys:
    platform = PLATFORM


sys.modules.update({"machine": Machine, "bluetooth": Bluetooth, "time": Time, "sys": Sys})
with open(FIRMWARE) as file:  # noqa: PTH123  (MicroPython has no pathlib)
    exec(file.read(), {"__name__": "__main__"})
