"""`/metrics`, judged by Prometheus's own checker."""

import subprocess
from urllib.request import ProxyHandler, build_opener

from harness import Mosquitto, Rig, wait_until


def test_promtool_accepts_the_metrics(rig: Rig, mosquitto: Mosquitto) -> None:
    bus = rig.simulator("1=AG05,position=1234", "2=AP05")
    gateway = rig.gateway(f"""
        name = "line1"
        http.listen = "127.0.0.1:0"
        modbus.listen = "127.0.0.1:0"
        mqtt.url = "{mosquitto.url}"
        [[bus]]
        name = "main"
        port = "{bus.link}"
        cycle_ms = 50
        node = [
            {{ address = 1, name = "Größe", scale = 0.01, unit = 'a\\"' }},
            {{ address = 2, name = "wheel" }},
            {{ address = 3, name = "absent" }},
        ]
    """)
    url = f"http://127.0.0.1:{gateway.http_port}/metrics"

    def complete() -> str | None:
        with build_opener(ProxyHandler({})).open(url) as response:
            text: str = response.read().decode()
        return text if "sn5gate_node_temperature_celsius{" in text else None

    text = wait_until(complete, "the diagnostics")
    command = ["promtool", "check", "metrics"]
    checked = subprocess.run(command, input=text, text=True, capture_output=True, check=False)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    assert 'sn5gate_node_actual{bus="main",node="Größe"} 12.34\n' in text
    assert 'sn5gate_node_online{bus="main",node="absent"} 0\n' in text
    assert 'sn5gate_node_actual{bus="main",node="absent"}' not in text
