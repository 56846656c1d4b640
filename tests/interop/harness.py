"""The programs that the tests start. They listen on loopback, or in namespaces of their own."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
P = TypeVar("P", bound="Process")

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 30.0


def wait_until(condition: Callable[[], T | None], what: str = "", timeout: float = PATIENCE) -> T:
    """The first true value that `condition` gives."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what or condition}"
        time.sleep(0.02)
    return value


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Process:
    """A program whose output, of both streams, goes to a file."""

    def __init__(self, command: list[str], log: Path, env: Mapping[str, str] | None = None) -> None:
        self._command = command
        self._env = {**os.environ, **(env or {})}
        self._log = log
        self.start()

    def start(self) -> None:
        """Also starts it again after `stop` or `kill`, with an empty log."""
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=self._env
            )

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def wait_for_log(self, pattern: str) -> re.Match[str]:
        def found() -> re.Match[str] | None:
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log())
            assert match or not ended, f"{self._command} ended with:\n{self.log()}"
            return match

        return wait_until(found, f"/{pattern}/ in {self._log.name}")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """The exit status."""
        self.process.send_signal(how)
        self.process.communicate(timeout=PATIENCE)
        return self.process.returncode

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def kill(self) -> None:
        if self.process.returncode is None:
            self.stop(signal.SIGKILL)


class Simulator(Process):
    def __init__(self, binary: Path, link: Path, arguments: tuple[str, ...]) -> None:
        self.link = link
        command = [str(binary), "simulate", "--link", str(link), *arguments]
        super().__init__(command, link.with_suffix(".log"))
        self.wait_for_log(r"ready.*\n")

    def show(self, node: int) -> dict[str, object]:
        """The device's true state."""
        lines = self.log().count("\n")
        self.tell(f"show {node}")
        wait_until(lambda: self.log().count("\n") > lines, "the simulator's answer")
        return dict(json.loads(self.log().splitlines()[-1]))

    def tell(self, line: str) -> None:
        """Types a line on the simulator's standard input."""
        assert self.process.stdin
        self.process.stdin.write(f"{line}\n".encode())
        self.process.stdin.flush()


class Gateway(Process):
    def __init__(self, binary: Path, config: Path, env: Mapping[str, str] | None) -> None:
        self.config = config
        state = {"STATE_DIRECTORY": str(config.with_suffix(".state"))}
        command = [str(binary), "run", "--config", str(config)]
        super().__init__(command, config.with_suffix(".log"), {**state, **(env or {})})

    @property
    def modbus_port(self) -> int:
        return int(self.wait_for_log(r"Modbus TCP listens on \S+:(\d+)\s")[1])

    @property
    def http_port(self) -> int:
        return int(self.wait_for_log(r"HTTP listens on \S+:(\d+)\s")[1])


class Mosquitto(Process):
    def __init__(self, config: Path, settings: str) -> None:
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        # Started as root, it would change to a user who cannot read the test's folder.
        config.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        super().__init__([program, "-c", str(config)], config.with_suffix(".log"))

    def start(self) -> None:
        super().start()
        self.wait_for_log(r"mosquitto version \S+ running")


class Ser2net(Process):
    """A serial device server in front of a simulator, for `tcp` or `rfc2217`."""

    def __init__(self, config: Path, device: Path, scheme: str, baud: int) -> None:
        self.port = free_port()
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        accepter = "telnet(rfc2217),tcp" if scheme == "rfc2217" else "tcp"
        config.write_text(
            "connection: &bus\n"
            f"  accepter: {accepter}(nodelay),127.0.0.1,{self.port}\n"
            f"  connector: serialdev,{device.resolve()},{baud}n81,local\n"
        )
        program = shutil.which("ser2net") or "/usr/sbin/ser2net"
        super().__init__([program, "-n", "-d", "-c", str(config)], config.with_suffix(".log"))

    def start(self) -> None:
        super().start()
        # Connecting to find out would take its one place.
        listening = f":{self.port:04X} 00000000:0000 0A"
        wait_until(lambda: listening in Path("/proc/net/tcp").read_text(), "ser2net")


class Rig:
    """Starts programs in one folder, and ends them when `cleanup` closes."""

    def __init__(self, binary: Path, folder: Path, cleanup: ExitStack) -> None:
        self.binary = binary
        self.folder = folder
        self.cleanup = cleanup
        self._started = 0

    def simulator(self, *arguments: str) -> Simulator:
        """For example `simulator("1=AG05", "3-8=AP05")`."""
        simulator = Simulator(self.binary, self._new_path("bus"), arguments)
        self.adopt(simulator)
        return simulator

    def gateway(self, config: str, env: Mapping[str, str] | None = None) -> Gateway:
        """Runs this TOML text. Its listeners may ask for port 0."""
        path = self._new_path("gateway").with_suffix(".toml")
        path.write_text(config)
        gateway = Gateway(self.binary, path, env)
        self.adopt(gateway)
        return gateway

    def mosquitto(self, settings: str = "allow_anonymous true\nset_tcp_nodelay true") -> Mosquitto:
        broker = Mosquitto(self._new_path("mosquitto").with_suffix(".conf"), settings)
        self.adopt(broker)
        return broker

    def ser2net(self, simulator: Simulator, scheme: str, baud: int) -> Ser2net:
        config = self._new_path("ser2net").with_suffix(".yaml")
        server = Ser2net(config, simulator.link, scheme, baud)
        self.adopt(server)
        return server

    def _new_path(self, stem: str) -> Path:
        self._started += 1
        return self.folder / f"{stem}-{self._started}"

    def adopt(self, process: P) -> P:
        # pytest shows what was printed only if the test fails.
        self.cleanup.callback(lambda: print(process.process.args, process.log()[-4000:], sep="\n"))
        self.cleanup.callback(process.kill)
        return process
