"""PROFINET on real sockets, and against tshark, the `pnio` crate and profinet-py."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient

from harness import Process, Rig, wait_until
from profinet_support import PORT, Cable, cable, shell

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")

FIRST, SECOND = "siko-ag2x-001", "siko-ag2x-002"
# It is under the GPL, so it only ever runs as a program of its own.
PROFINET_PY = [str(Path(sys.executable).with_name("profinet")), "-i", PORT]


@pytest.fixture
def net(rig: Rig) -> Iterator[Cable]:
    with cable(rig) as made:
        yield made


@pytest.mark.parametrize("layout", ["0", "2"])
def test_tshark_finds_nothing_wrong_with_a_whole_session(net: Cable, layout: str) -> None:
    capture, elsewhere = net.capture(), net.capture("other")
    stations = net.stations("--layout", layout, "1=AG25,network_options=47")
    plant = net.gateway(FIRST)
    plant.wait_for("n1", online=True)
    assert plant.command("n1", "move", target=90)["status"] == "done"
    assert plant.command("n1", "write", parameter="loop_length", value=7)["status"] == "done"
    stations.tell("trip 1 0x0C")
    plant.gateway.wait_for_log("diagnosis alarm: fault 0x0C, shaft blocked, has come")
    assert stations.show(1)["position"] == 90
    second = net.tool("get", "--node", "1", "--gsdml", net.gsdml)
    assert "a running gateway" in second.stderr
    assert json.loads(net.tool("scan", "--json").stdout)[0]["held"]
    assert plant.gateway.stop() == 0
    wait_until(lambda: not json.loads(net.tool("scan", "--json").stdout)[0]["held"])
    capture.stop()
    elsewhere.stop()

    assert capture.lines("!icmp && (_ws.malformed || _ws.expert.severity >= warning)") == []
    seen = "\n".join(capture.lines("!ipv6"))
    for part in ["Ident Ok", "Set Ok", "Connect response, OK", "ApplicationReady", "RTC1"]:
        assert part in seen
    for part in ["Write response, OK", "Alarm Notification", "Alarm Ack", "Release response, OK"]:
        assert part in seen
    assert elsewhere.lines("!ipv6") == []


def test_a_station_on_the_pnio_crate_is_driven(net: Cable) -> None:
    mac = "02:00:00:00:00:77"
    shell(*net.far, "ip", "link", "set", PORT, "address", mac)
    shell(*net.far, "ip", "address", "add", "192.0.2.21/24", "dev", PORT)
    program = net.rig.binary.parent / "examples/pnio_station"
    command = [*net.far, str(program), PORT, mac, "192.0.2.21", str(net.gsdml)]
    station = net.rig.adopt(Process(command, net.rig.folder / "pnio.log"))
    station.wait_for_log("ready")
    for target, before in [(1234, 77), (5, 1234)]:
        plant = net.gateway("foreign")
        plant.wait_for("n1", online=True, actual=before)
        assert plant.command("n1", "move", target=target)["status"] == "done"
        plant.wait_for("n1", actual=target, in_position=True)
        assert station.process.stdin
        station.process.stdin.write(b"\n")
        station.process.stdin.flush()
        plant.gateway.wait_for_log(r"diagnosis alarm: error 0x0004 in slot 2\.1 has come")
        assert "offline" not in plant.gateway.log()
        assert plant.gateway.stop() == 0


def test_profinet_py_reads_a_simulated_station_and_exchanges_data_with_it(net: Cable) -> None:
    net.stations("--layout", "1", "1=AG25,position=4660")
    assert net.tool("assign", "--station", FIRST, "--to-ip", "192.0.2.21/24").returncode == 0
    place = ["--slot", "0", "--subslot", "1", "--index", "0x0103"]
    assert "00001234" in shell(*PROFINET_PY, "read", FIRST, *place).replace(" ", "")

    cyclic = [*PROFINET_PY, "cyclic", FIRST, "--gsdml", str(net.gsdml)]
    other = net.rig.adopt(Process(cyclic, net.rig.folder / "py.log", {"PYTHONUNBUFFERED": "1"}))
    other.wait_for_log("00001234")
    renaming = net.tool("assign", "--station", FIRST, "--to-station", "mine")
    assert "a controller holds" in renaming.stderr


def test_commissioning_from_a_nameless_station_to_a_restored_one(net: Cable) -> None:
    stations = net.stations("--layout", "5", "0=AG25", "1=AG25")
    nameless, named = json.loads(net.tool("scan", "--json").stdout)
    assert (nameless["station"], named["station"], named["model"]) == ("", FIRST, "AG25")
    assert "already" in net.tool("assign", "--mac", nameless["mac"], "--to-station", FIRST).stderr
    assert net.tool("assign", "--mac", nameless["mac"], "--to-station", "Lift").returncode == 0

    backup = net.rig.folder / "backup.toml"
    old = ["--node", "1", "--ip", "192.0.2.21/24", "--gsdml", str(net.gsdml)]
    new = ["--station", "lift", "--ip", "192.0.2.22/24", "--gsdml", str(net.gsdml)]
    values = {"stored_move_7_position": -70000, "stored_move_2_speed": 33, "spindle_pitch": 200000}
    assert net.tool("set", *old, *(f"{k}={v}" for k, v in values.items())).returncode == 0
    assert net.tool("backup", *old, "--output", backup).returncode == 0
    assert "Wrote 3 of" in net.tool("restore", *new, backup).stderr
    assert json.loads(net.tool("get", *new, "--json", *values).stdout) == values
    assert stations.show(0)["starts"] == 0
    assert "no station answers" in net.tool("get", "--node", "9", *old[2:]).stderr

    scanned = net.tool("scan", "--toml").stdout.replace("GSDML-maker.xml", str(net.gsdml))
    gateway = net.rig.gateway(scanned)
    wait_until(lambda: gateway.log().count("online: AG25") == 2, "both stations")


def test_a_plc_moves_a_station_and_no_outage_restarts_it(net: Cable) -> None:
    stations = net.stations("--quirk", "slow-records", "1=AG25", "2=AG25")
    stations.tell("network 2 on")
    plant = net.gateway(FIRST, SECOND)
    plant.gateway.wait_for_log(f"{SECOND} is held by another controller")
    plant.wait_for("n1", online=True)
    with ModbusTcpClient("127.0.0.1", port=plant.gateway.modbus_port) as plc:

        def write(word: int) -> bool:
            return not plc.write_register(1065, word).isError()

        plc.write_registers(1002, [1, 0])
        write(0x07)
        wait_until(lambda: write(0x17) and stations.show(1)["moving"])
        shell("ip", "link", "set", PORT, "down")
        wait_until(lambda: write(0x17) and not stations.show(1)["moving"])
        shell("ip", "link", "set", PORT, "up")
        wait_until(lambda: write(0x17) and plant.state("n1")["fault"])
    plant.wait_for("n1", owner=None)
    assert plant.command("n1", "reset")["status"] == "done"
    assert stations.show(1)["starts"] == 1

    plant.command("n1", "move", wait=False, target=60000)
    plant.wait_for("n1", moving=True)
    plant.gateway.pause()
    wait_until(lambda: not stations.show(1)["moving"])
    plant.gateway.resume()
    plant.gateway.wait_for_log(r"offline: station \S+ (has ended the connection|got no frame)")
    plant.wait_for("n1", online=True)
    assert (stations.show(1)["starts"], stations.show(2)["control_word"]) == (2, 0)
