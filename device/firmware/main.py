"""The reference insole, in MicroPython: 8 force-sensing resistors and an MPU-6050, at 100 Hz over Bluetooth.

docs/reference-insole.md has the parts and the wiring.
"""

import struct
import sys
import time

import bluetooth
from machine import ADC, I2C, Pin

if sys.platform == "rp2":  # Pico W
    SIGNAL, SELECT, SDA, SCL, RIGHT_FOOT = 26, (10, 11, 12), 4, 5, 15
else:  # ESP32
    SIGNAL, SELECT, SDA, SCL, RIGHT_FOOT = 34, (25, 26, 27), 21, 22, 32

SERVICE = "8f1d0001-6c0b-4d5e-9a37-52b1c4e7a9d3"
SAMPLES = "8f1d0002-6c0b-4d5e-9a37-52b1c4e7a9d3"
PERIOD_MS = 10
SAMPLES_A_PACKET = 2
SETTLE_US = 50  # after the multiplexer has switched

IMU = 0x68
IMU_READINGS = 0x3B  # acceleration, temperature, rotation; big-endian
IMU_SETUP = (
    (0x6B, 0x01),  # awake, on the gyroscope's clock
    (0x1A, 0x03),  # a low-pass filter at 44 Hz
    (0x1B, 0x18),  # 2000 deg/s
    (0x1C, 0x18),  # 16 g
)


class Sensors:
    def __init__(self):
        self.select = [Pin(number, Pin.OUT) for number in SELECT]
        self.adc = ADC(Pin(SIGNAL))
        if sys.platform == "esp32":
            self.adc.atten(ADC.ATTN_11DB)  # or it measures only up to 1 V
        self.i2c = I2C(0, sda=Pin(SDA), scl=Pin(SCL), freq=400_000)
        self.imu_is_awake = False

    def pressures(self):
        counts = []
        for sensor in range(8):
            for bit, pin in enumerate(self.select):
                pin.value(sensor >> bit & 1)
            time.sleep_us(SETTLE_US)
            counts.append(self.adc.read_u16() >> 4)
        return struct.pack(">8H", *counts)

    def motion(self):
        """Zeros while the IMU does not answer. The gateway then goes by the pressures."""
        try:
            if not self.imu_is_awake:
                for register, value in IMU_SETUP:
                    self.i2c.writeto_mem(IMU, register, bytes([value]))
                self.imu_is_awake = True
            readings = self.i2c.readfrom_mem(IMU, IMU_READINGS, 14)
        except OSError:
            self.imu_is_awake = False
            return bytes(12)
        return readings[:6] + readings[8:]


class Radio:
    CONNECTED, DISCONNECTED, MTU_AGREED = 1, 2, 21

    def __init__(self, foot):
        self.foot, self.central, self.room = foot, None, 20
        self.ble = bluetooth.BLE()
        self.ble.active(True)
        self.ble.config(mtu=100)
        self.ble.irq(self.on_event)
        service = (bluetooth.UUID(SERVICE), ((bluetooth.UUID(SAMPLES), bluetooth.FLAG_NOTIFY),))
        ((self.samples,),) = self.ble.gatts_register_services((service,))
        self.advertise()

    def advertise(self):
        def part(kind, content):
            return bytes([len(content) + 1, kind]) + content

        discoverable = part(0x01, b"\x06")
        service = part(0x07, bytes(bluetooth.UUID(SERVICE)))
        foot = part(0xFF, bytes([0xFF, 0xFF, self.foot]))
        name = part(0x09, b"insole right" if self.foot else b"insole left")
        self.ble.gap_advertise(100_000, discoverable + service + foot, resp_data=name)

    def on_event(self, event, data):
        if event == self.CONNECTED:
            self.central = data[0]
        elif event == self.MTU_AGREED:
            self.room = data[1] - 3
        elif event == self.DISCONNECTED:
            self.central, self.room = None, 20
            self.advertise()

    def send(self, packet):
        central, room = self.central, self.room
        if central is None:
            return
        try:
            for at in range(0, len(packet), room):
                self.ble.gatts_notify(central, self.samples, packet[at : at + room])
        except OSError:  # the radio is behind; the gateway bridges a short loss
            return


def main():
    foot = 1 - Pin(RIGHT_FOOT, Pin.IN, Pin.PULL_UP).value()
    sensors, radio = Sensors(), Radio(foot)
    due = time.ticks_ms()
    while True:
        samples = b""
        for _ in range(SAMPLES_A_PACKET):
            due = time.ticks_add(due, PERIOD_MS)
            wait_ms = time.ticks_diff(due, time.ticks_ms())
            if wait_ms > 0:
                time.sleep_ms(wait_ms)
            elif wait_ms < -PERIOD_MS:  # held up, so the missed samples are left out
                due = time.ticks_ms()
            samples += sensors.pressures() + sensors.motion()
        body = struct.pack(">BH", foot, due & 0xFFFF) + samples
        radio.send(b"\xa5\x5a" + body + bytes([sum(body) & 0xFF]))


main()
