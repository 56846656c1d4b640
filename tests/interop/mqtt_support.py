"""An MQTT client that records all it sees, and the machine that the MQTT tests share."""

import json
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho  # type: ignore[import-untyped]

from harness import PATIENCE, Gateway, Mosquitto, Rig, Simulator, wait_until

BASE = "sn5/line1/"


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    qos: int
    retained: bool

    @property
    def json(self) -> Any:
        return json.loads(self.payload)


class Observer:
    """Subscribed to every topic."""

    def __init__(
        self, rig: Rig, broker: Mosquitto, prepare: Callable[[Any], None] | None = None
    ) -> None:
        self.messages: list[Message] = []
        subscribed: list[bool] = []
        self._client = paho.Client()
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        self._client.on_message = lambda _client, _data, message: self.messages.append(
            Message(message.topic, message.payload, message.qos, bool(message.retain))
        )
        if prepare:
            prepare(self._client)
        self._client.connect("127.0.0.1", broker.port)
        self._client.subscribe("#", qos=1)
        self._client.loop_start()
        rig.cleanup.callback(self._client.loop_stop)
        rig.cleanup.callback(self._client.disconnect)
        wait_until(lambda: subscribed, "the subscription")

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        """Returns once the broker has dealt with it."""
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE)

    def on(self, topic: str, since: int = 0) -> list[Message]:
        return [message for message in self.messages[since:] if message.topic == topic]

    def wait_for(
        self, topic: str, wanted: Callable[[Message], object] = lambda _: True, since: int = 0
    ) -> Message:
        """The first such message, not counting the first `since` of all."""
        return wait_until(lambda: next(filter(wanted, self.on(topic, since)), None), topic)

    def status(self, status: str, since: int = 0) -> None:
        self.wait_for(f"{BASE}status", lambda message: message.payload == status.encode(), since)

    def state(self, node: str, since: int = 0, **expected: object) -> Any:
        def fits(message: Message) -> bool:
            return bool(expected.items() <= message.json.items())

        return self.wait_for(f"{BASE}node/{node}/state", fits, since).json

    def send(self, node: str, **command: object) -> None:
        self.publish(f"{BASE}node/{node}/command", json.dumps(command))

    def result(self, node: str, command_id: str) -> Any:
        """The final one."""

        def fits(message: Message) -> bool:
            result: dict[str, object] = message.json
            return result.get("id") == command_id and result["status"] != "accepted"

        return self.wait_for(f"{BASE}node/{node}/result", fits).json


def mosquitto_pub(broker: Mosquitto, *arguments: str, stdin: bytes = b"") -> None:
    command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), *arguments]
    subprocess.run(command, input=stdin, check=True, timeout=PATIENCE)


def configuration(sections: str, port: object) -> str:
    return f"""
        name = "line1"
        {sections}
        [[bus]]
        name = "main"
        port = "{port}"
        cycle_ms = 20
        [[bus.node]]
        address = 1
        name = "width"
        scale = 0.01
        unit = "mm"
        [[bus.node]]
        address = 2
        name = "guide"
    """


def start_machine(rig: Rig, sections: str) -> tuple[Simulator, Gateway]:
    """The actuator `width` at -1.25 mm, and the indicator `guide` at 40."""
    actuator = "1=AG05,position=-125,positioning_speed=75,bus_timeout=0"
    simulator = rig.simulator(actuator, "2=AP05,position=40")
    return simulator, rig.gateway(configuration(sections, simulator.link))
