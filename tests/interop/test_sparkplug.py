"""The edge node against Mosquitto and pysparkplug. Each test names the rules that it covers."""

import json
import signal

from pysparkplug import DataType

from harness import Gateway, Mosquitto, Rig, Simulator, wait_until
from mqtt_support import Observer, start_machine
from sparkplug_support import Host, metric, topic_of

STOP = metric("command/stop", DataType.BOOLEAN, True)
REBIRTH = metric("Node Control/Rebirth", DataType.BOOLEAN, True)
MOVE = metric("command/move", DataType.DOUBLE, -3.5)


def section(broker: Mosquitto, keys: str = "") -> str:
    return f'[sparkplug]\nurl = "{broker.url}"\ngroup = "plant"\n{keys}'


def start(
    rig: Rig, broker: Mosquitto, keys: str = "", top: str = ""
) -> tuple[Simulator, Gateway, Host]:
    host = Host(Observer(rig, broker))
    simulator, gateway = start_machine(rig, f"{top}\n{section(broker, keys)}")
    host.wait_for("DBIRTH", "width")
    host.wait_for("DBIRTH", "guide")
    return simulator, gateway, host


def test_births_declare_types_units_and_values(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-topics-nbirth-seq-num, tck-id-topics-nbirth-rebirth-metric,
    tck-id-topics-nbirth-bdseq-increment, tck-id-topics-dbirth-metrics,
    tck-id-payloads-metric-propertyvalue-type-req, tck-id-payloads-nbirth-retain,
    tck-id-operational-behavior-data-publish-dbirth-values
    """
    _, _, host = start(rig, mosquitto)
    nbirth = host.reports[0]
    expected = {"bdSeq": 0, "Node Control/Rebirth": False, "changeover/state": "idle"}
    assert nbirth.kind == "NBIRTH"
    assert expected.items() <= nbirth.values.items()
    assert nbirth.metrics["bdSeq"].datatype == DataType.INT64

    width = host.wait_for("DBIRTH", "width", {"actual": -1.25, "fault": None, "info/model": "AG05"})
    assert width.metrics["command/move"].datatype == DataType.DOUBLE
    assert width.metrics["command/reset"].datatype == DataType.BOOLEAN
    actual = next(m for m in width.protobuf.metrics if m.name == "actual")
    assert list(actual.properties.keys) == ["engUnit"]
    assert [(v.type, v.string_value) for v in actual.properties.values] == [(DataType.STRING, "mm")]
    host.assert_sequence()

    latecomer = Observer(rig, mosquitto)
    latecomer.publish("marker", "")
    latecomer.wait_for("marker")
    assert not any(message.retained for message in latecomer.messages)


def test_a_move_is_reported_by_exception(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-message-flow-device-dcmd-subscribe, tck-id-topics-ddata-payload,
    tck-id-operational-behavior-data-publish-dbirth-change,
    tck-id-payloads-name-birth-data-requirement
    """
    _, _, host = start(rig, mosquitto)
    result = host.command("width", MOVE)
    assert (result["result/command"], result["result/status"]) == ("move", "done")
    host.wait_for("DDATA", "width", {"in_position": True})
    arrival = host.wait_for("DDATA", "width", {"actual": -3.5})
    assert "unit" not in arrival.metrics
    assert arrival.protobuf.metrics[0].timestamp <= arrival.protobuf.timestamp
    assert not any(
        r.kind == "DDATA" and "actual" in r.metrics and r.device == "guide" for r in host.reports
    )

    read = '{"id": 7, "command": "read", "parameter": "limit_2"}'
    result = host.command("width", metric("command/json", DataType.STRING, read))
    assert json.loads(result["result/json"])["value"] < 0
    host.assert_sequence()


def test_seq_wraps(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-payloads-sequence-num-incrementing, tck-id-payloads-ndata-seq-inc,
    tck-id-payloads-ddata-seq-inc
    """
    _, _, host = start(rig, mosquitto)
    for device in ["width", None] * 140:
        host.write(device, metric("nonsense", DataType.INT32, -1))
    wait_until(lambda: len(host.reports) > 280, "an answer to each")
    assert [report.protobuf.seq for report in host.reports[255:258]] == [255, 0, 1]
    host.assert_sequence()


def test_a_device_dies_and_is_born_again(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-operational-behavior-device-ddeath, tck-id-payloads-ddeath-seq-inc,
    tck-id-payloads-ddeath-timestamp
    """
    simulator, _, host = start(rig, mosquitto)
    simulator.tell("power 1 off")
    host.wait_for("DDEATH", "width")
    host.write("width", MOVE)
    host.wait_for("NDATA", None, {"result/node": "width", "result/error": "offline"})
    since = len(host.reports)
    simulator.tell("power 1 on")
    host.wait_for("DBIRTH", "width", {"actual": -1.25, "result/status": None}, since)
    host.assert_sequence()


def test_a_rebirth_needs_only_read_access(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-message-flow-edge-node-ncmd-subscribe, tck-id-payloads-dbirth-order,
    tck-id-operational-behavior-data-commands-rebirth-action-2,
    tck-id-operational-behavior-data-commands-rebirth-action-3
    """
    _, _, host = start(rig, mosquitto, 'access = "read"')
    assert host.command("width", MOVE)["result/error"] == "access_denied"
    since = len(host.reports)
    host.write(None, REBIRTH)
    at = host.reports.index(host.wait_for("NBIRTH", None, {"bdSeq": 0}, since))
    host.wait_for("DBIRTH", "guide", since=at)
    assert [report.kind for report in host.reports[at : at + 3]] == ["NBIRTH", "DBIRTH", "DBIRTH"]
    host.assert_sequence()


def test_bad_commands_start_nothing(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-payloads-dcmd-retain, tck-id-operational-behavior-data-commands-dcmd-metric-value,
    tck-id-operational-behavior-data-commands-dcmd-metric-name
    """
    Host(Observer(rig, mosquitto)).write("width", MOVE, retain=True)
    _, gateway, host = start(rig, mosquitto)
    gateway.wait_for_log("ignored a retained command")
    for bad in [
        metric("command/move", DataType.STRING, "5"),
        metric("command/move", DataType.INT32, -5),
        metric("command/move", DataType.DOUBLE, float("nan")),
        metric("command/move", DataType.DOUBLE, None),
        metric("target", DataType.DOUBLE, 5.0),
    ]:
        assert host.command("width", bad)["result/error"] == "invalid_command"
    for payload, error in [(b"\xff\xff", "invalid_command"), (bytes(2_000_000), "too_large")]:
        since = len(host.reports)
        host.observer.publish(topic_of("width"), payload)
        assert host.result(since)["result/error"] == error
    assert host.command("nobody", MOVE)["result/error"] == "unknown_node"

    result = host.command("width", MOVE, STOP)
    assert (result["result/command"], result["result/status"]) == ("stop", "done")
    positions = {
        r.values["actual"] for r in host.reports if r.device == "width" and "actual" in r.metrics
    }
    assert positions == {-1.25}


def test_a_recipe_is_a_metric_of_the_edge_node(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-operational-behavior-data-commands-ncmd-verb, tck-id-topics-ndata-payload"""
    (rig.folder / "recipes.csv").write_text("number,name,width\n4,Small,-2\n5,Large,1\n")
    _, _, host = start(rig, mosquitto, top='recipes = "recipes.csv"')
    for request, number in [
        (metric("command/apply_recipe", DataType.STRING, "Small"), 4),
        (metric("command/apply_recipe_number", DataType.UINT16, 5), 5),
    ]:
        assert host.command(None, request)["result/status"] == "done"
        host.wait_for("NDATA", None, {"changeover/last_applied": number})
    host.assert_sequence()


def test_a_killed_gateway_dies_by_its_will(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-payloads-ndeath-will-message, tck-id-payloads-ndeath-will-message-qos,
    tck-id-payloads-ndeath-bdseq, tck-id-topics-ndeath-payload, tck-id-topics-ndeath-seq
    """
    _, gateway, host = start(rig, mosquitto)
    gateway.kill()
    death = host.wait_for("NDEATH", None, {"bdSeq": 0})
    assert (death.message.qos, len(death.protobuf.metrics)) == (1, 1)
    host.assert_sequence()


def test_a_stopped_gateway_says_so_itself(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-operational-behavior-edge-node-intentional-disconnect-ndeath,
    tck-id-payloads-ndeath-will-message-publisher-disconnect-mqtt311
    """
    _, gateway, host = start(rig, mosquitto)
    host.write("width", metric("command/move", DataType.DOUBLE, 900.0))
    host.wait_for("DDATA", "width", {"moving": True})
    assert gateway.stop() == 0
    host.wait_for("NDEATH", None, {"bdSeq": 0})
    host.wait_for("DDATA", "width", {"result/status": "failed"})
    # After a DISCONNECT packet, the NDEATH cannot have been the will.
    mosquitto.wait_for_log("Client sn5gate-spB-plant-line1 disconnected")
    host.assert_sequence()


def test_a_restarted_broker_gets_new_births(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-message-flow-edge-node-birth-publish-will-message-payload-bdSeq,
    tck-id-topics-nbirth-bdseq-matching
    """
    _, gateway, _ = start(rig, mosquitto)
    mosquitto.kill()
    gateway.wait_for_log("cannot connect")
    # Births are not retained, so the host has to be there first.
    gateway.process.send_signal(signal.SIGSTOP)
    mosquitto.start()
    host = Host(Observer(rig, mosquitto))
    gateway.process.send_signal(signal.SIGCONT)
    host.wait_for("NBIRTH", None, {"bdSeq": 1})
    host.wait_for("DBIRTH", "width")
    assert host.command("width", MOVE)["result/status"] == "done"
    gateway.kill()
    host.wait_for("NDEATH", None, {"bdSeq": 1})
    host.assert_sequence()


def test_the_primary_host_comes_leaves_and_returns(rig: Rig, mosquitto: Mosquitto) -> None:
    """tck-id-message-flow-edge-node-birth-publish-phid-wait,
    tck-id-message-flow-edge-node-birth-publish-phid-wait-id,
    tck-id-message-flow-edge-node-birth-publish-phid-wait-online,
    tck-id-message-flow-edge-node-birth-publish-phid-wait-timestamp,
    tck-id-message-flow-edge-node-birth-publish-phid-offline,
    tck-id-operational-behavior-edge-node-termination-host-offline-reconnect,
    tck-id-operational-behavior-edge-node-termination-host-offline-timestamp
    """
    host = Host(Observer(rig, mosquitto))
    host.say(False, 100)
    host.say(True, 100, host="another")
    _, gateway = start_machine(rig, section(mosquitto, 'primary_host = "scada"'))

    def assert_unborn(since: int) -> None:
        """The warning about a bad STATE shows that the gateway has heard all before it."""
        warnings = gateway.log().count("not a Sparkplug 3.0 STATE")

        def warned() -> bool:
            host.observer.publish("spBv1.0/STATE/scada", "ONLINE")
            return gateway.log().count("not a Sparkplug 3.0 STATE") > warnings

        wait_until(warned, "the warning")
        assert host.reports[since:] == []

    assert_unborn(0)
    host.write("width", MOVE)
    host.say(True, 99)
    assert_unborn(0)
    host.say(True, 200)
    host.wait_for("NBIRTH", None, {"bdSeq": 0})
    assert "primary host" in host.result(0)["result/message"]
    host.wait_for("DBIRTH", "width")

    host.say(False, 199)
    assert host.command("width", MOVE)["result/status"] == "done"
    assert not any(report.kind == "NDEATH" for report in host.reports)

    host.say(False, 200)
    host.wait_for("NDEATH", None, {"bdSeq": 0})
    since = len(host.reports)
    assert_unborn(since)
    host.say(True, 300)
    host.wait_for("NBIRTH", None, {"bdSeq": 1})
    host.wait_for("DBIRTH", "width", since=since)
    host.assert_sequence()
