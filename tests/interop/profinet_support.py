"""Two network namespaces of the test's own with a cable between them, and what runs in them."""

import ctypes
import json
import os
import subprocess
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness import PATIENCE, Gateway, Process, Rig, Simulator, wait_until

CLONE_NEWNET = 0x40000000
PORT = "eth1"
TOKEN = "a-token-for-this-test"


def shell(*command: str | Path) -> str:
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, timeout=PATIENCE
    ).stdout


class Stations(Simulator):
    def __init__(self, command: list[str], log: Path) -> None:
        Process.__init__(self, command, log)
        self.wait_for_log(r"ready.*\n")


class Capture(Process):
    """All that crosses one of the controller's interfaces."""

    def __init__(self, interface: str, file: Path) -> None:
        self.file = file
        super().__init__(["dumpcap", "-i", interface, "-w", str(file)], file.with_suffix(".log"))
        self.wait_for_log("File: ")

    def lines(self, display_filter: str) -> list[str]:
        return shell("tshark", "-r", self.file, "-Y", display_filter).splitlines()


class Cable:
    """The test and all that it starts are at one end, as 192.0.2.1. `far` leads to the other."""

    def __init__(self, rig: Rig, holder: Process) -> None:
        self.rig = rig
        self.gsdml = rig.folder / "GSDML-test.xml"
        self.far = ["nsenter", "--net", "--target", str(holder.process.pid)]
        for name in [PORT, "other"]:
            peer = ["peer", "name", name, "netns", str(holder.process.pid)]
            shell("ip", "link", "add", name, "type", "veth", *peer)
            shell(*self.far, "ip", "link", "set", name, "up")
            shell("ip", "link", "set", name, "up")
        shell("ip", "link", "set", "lo", "up")
        shell("ip", "address", "add", "192.0.2.1/24", "dev", PORT)

    def stations(self, *arguments: str) -> Stations:
        command = [*self.far, str(self.rig.binary), "simulate", "--protocol", "profinet"]
        command += ["--interface", PORT, "--write-gsdml", str(self.gsdml), *arguments]
        return self.rig.adopt(Stations(command, self.rig.folder / "stations.log"))

    def capture(self, interface: str = PORT) -> Capture:
        return self.rig.adopt(Capture(interface, self.rig.folder / f"{interface}.pcapng"))

    def gateway(self, *names: str) -> "Controller":
        """The nodes are n1, n2 and so on, at 192.0.2.21 and on."""
        (self.rig.folder / "token").write_text(TOKEN)
        config = '[modbus]\nlisten = "127.0.0.1:0"\n'
        config += '[http]\nlisten = "127.0.0.1:0"\naccess = "configure"\ntoken_file = "token"\n'
        config += f'[[bus]]\nprotocol = "profinet"\nport = "{PORT}"\ngsdml = "{self.gsdml}"\n'
        for n, name in enumerate(names, 1):
            config += f'[[bus.node]]\naddress = {n}\nname = "n{n}"\nmodel = "AG25"\n'
            config += f'station = "{name}"\nip = "192.0.2.{20 + n}/24"\n'
        return Controller(self.rig.gateway(config))

    def tool(self, command: str, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
        """A commissioning command."""
        line = [self.rig.binary, command, "--protocol", "profinet", "--port", PORT, *arguments]
        return subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, check=False)


class Controller:
    def __init__(self, gateway: Gateway) -> None:
        self.gateway = gateway
        self._api = f"http://127.0.0.1:{gateway.http_port}/api"

    def state(self, node: str) -> dict[str, Any]:
        nodes = self._ask(urllib.request.Request(f"{self._api}/state"))["nodes"]
        return dict(next(state for state in nodes if state["name"] == node))

    def wait_for(self, node: str, **wanted: object) -> None:
        def has_come() -> bool:
            state = self.state(node)
            return all(state[key] == value for key, value in wanted.items())

        wait_until(has_come, f"{node}: {wanted}")

    def command(
        self, node: str, command: str, wait: bool = True, **fields: object
    ) -> dict[str, Any]:
        body = json.dumps({"command": command, **fields}).encode()
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
        url = f"{self._api}/nodes/{node}/command?wait={str(wait).lower()}"
        return self._ask(urllib.request.Request(url, body, headers))

    def _ask(self, request: urllib.request.Request) -> dict[str, Any]:
        try:
            with urllib.request.urlopen(request, timeout=PATIENCE) as answer:
                return dict(json.load(answer))
        except urllib.error.HTTPError as refusal:
            return dict(json.load(refusal))


@contextmanager
def cable(rig: Rig) -> Iterator[Cable]:
    """Needs root."""
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open("rb") as home:
        assert libc.unshare(CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        try:
            command = ["unshare", "--net", "sh", "-c", "echo ready; exec cat"]
            holder = rig.adopt(Process(command, rig.folder / "namespace.log"))
            holder.wait_for_log("ready")
            yield Cable(rig, holder)
        finally:
            assert libc.setns(home.fileno(), CLONE_NEWNET) == 0
