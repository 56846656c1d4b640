"""The Modbus server against mbpoll, which is built on libmodbus."""

import re
import subprocess

import pytest

from harness import PATIENCE, Rig, wait_until

LONG = "4:int"


class Mbpoll:
    """A gateway with an actuator at 1 and an indicator at 2, and mbpoll as its client."""

    def __init__(self, rig: Rig, word_order: str = "high-first") -> None:
        bus = rig.simulator("1=AG05,position=-1234,positioning_speed=75", "2=AP05,position=70000")
        gateway = rig.gateway(f"""
            [modbus]
            listen = "127.0.0.1:0"
            access = "configure"
            word_order = "{word_order}"
            watchdog_ms = 60000
            [[bus]]
            port = "{bus.link}"
            node = [{{ address = 1 }}, {{ address = 2 }}]
        """)
        self._command = ["mbpoll", "-1", "-0", "-p", str(gateway.modbus_port)]
        self._command += ["-o", "10", *(["-B"] if word_order == "high-first" else [])]
        wait_until(lambda: self.read(6, LONG) == [0b110], "both nodes")

    def run(self, options: str, *values: int) -> subprocess.CompletedProcess[str]:
        command = [*self._command, *options.split(), "127.0.0.1", "--", *map(str, values)]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=PATIENCE, check=False
        )

    def read(self, register: int, kind: str = "4", count: int = 1) -> list[int]:
        result = self.run(f"-r {register} -t {kind} -c {count}")
        assert result.returncode == 0, result.stderr
        return [int(value) for value in re.findall(r"^\[\d+\]:\s+(-?\d+)", result.stdout, re.M)]

    def write(self, register: int, value: int, kind: str = "4") -> None:
        result = self.run(f"-r {register} -t {kind}", value)
        assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("word_order", ["high-first", "low-first"])
def test_reads_positions_and_moves_an_actuator(rig: Rig, word_order: str) -> None:
    plc = Mbpoll(rig, word_order)
    assert len(plc.read(0, count=125)) == 125
    assert plc.read(14, LONG) == [0x01020304]
    assert plc.read(18, "3:int", count=2) == [-1234, 70000]

    plc.write(1065, 0x07)
    plc.write(1002, -1000, LONG)
    plc.write(1065, 0x17)
    wait_until(lambda: plc.read(10, LONG)[0] & 0b10, "the actuator's arrival")
    assert plc.read(18, LONG)[0] == pytest.approx(-1000, abs=10)


def test_writes_and_reads_a_parameter(rig: Rig) -> None:
    plc = Mbpoll(rig)
    plc.write(10552, 30, LONG)
    assert plc.read(10552, LONG) == [30]


def test_libmodbus_understands_the_exceptions(rig: Rig) -> None:
    plc = Mbpoll(rig)
    assert "Illegal function" in plc.run("-t 0 -r 0").stderr
    assert "Illegal data address" in plc.run("-r 125").stderr
    assert "Illegal data value" in plc.run(f"-r 10552 -t {LONG}", 9999).stderr
    assert "Gateway path unavailable" in plc.run("-a 2 -r 0").stderr
