"""TLS, logins and the shipped access rules, against Mosquitto."""

import ssl
import subprocess
from typing import Any

import pytest
from cryptography import x509
from pysparkplug import DataType

from certificates import Certificate
from harness import PATIENCE, ROOT, Gateway, Mosquitto, Rig, wait_until
from mqtt_support import BASE, Observer, configuration, start_machine
from sparkplug_support import Host, metric

PASSWORD = "007-correct horse"
TRUST = 'ca_file = "ca.pem"'
IDENTITY = f'{TRUST}\ncert_file = "client.pem"\nkey_file = "client.key"'


@pytest.fixture
def authority(rig: Rig) -> Certificate:
    """It has issued good certificates to `broker` and `client`."""
    authority = Certificate(rig.folder / "ca")
    Certificate(rig.folder / "broker", authority)
    Certificate(rig.folder / "client", authority)
    return authority


def mutual_broker(rig: Rig) -> Mosquitto:
    files = {"cafile": "ca.pem", "certfile": "broker.pem", "keyfile": "broker.key"}
    lines = [f"{key} {rig.folder / name}" for key, name in files.items()]
    return rig.mosquitto("\n".join([*lines, "require_certificate true", "allow_anonymous true"]))


def shipped_broker(rig: Rig) -> Mosquitto:
    """As in deploy/mosquitto, but on loopback and with the test's files."""
    passwords = rig.folder / "passwords"
    passwords.write_text("".join(f"{user}:{PASSWORD}\n" for user in ("line1", "scada", "guest")))
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, timeout=PATIENCE)
    shipped = ROOT / "deploy/mosquitto"
    settings = (shipped / "sn5gate.conf").read_text().replace("listener 8883", "")
    settings = settings.replace("/etc/mosquitto/acl", str(shipped / "acl"))
    for folder in ("/etc/mosquitto/certs", "/etc/mosquitto"):
        settings = settings.replace(folder, str(rig.folder))
    return rig.mosquitto(settings)


def both(broker: Mosquitto, keys: str) -> str:
    keys = f'url = "mqtts://127.0.0.1:{broker.port}"\n{keys}'
    return f'[mqtt]\n{keys}\n[sparkplug]\ngroup = "plant"\n{keys}'


def connect(rig: Rig, broker: Mosquitto, keys: str, **env: str) -> Gateway:
    return rig.gateway(configuration(both(broker, keys), rig.folder / "no-port"), env)


def wait_for_both(gateway: Gateway, text: str) -> None:
    for interface in ("MQTT", "Sparkplug"):
        gateway.wait_for_log(f"{interface} broker .*{text}")


def observe(rig: Rig, broker: Mosquitto, user: str) -> Observer:
    def prepare(client: Any) -> None:
        context = ssl.create_default_context(cafile=rig.folder / "ca.pem")
        context.load_cert_chain(rig.folder / "client.pem", rig.folder / "client.key")
        # Newer Pythons would ask for extensions that these short-lived certificates lack.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        client.tls_set_context(context)
        client.username_pw_set(user, PASSWORD)

    return Observer(rig, broker, prepare)


def check(rig: Rig, keys: str) -> subprocess.CompletedProcess[str]:
    path = rig.folder / "check.toml"
    path.write_text(configuration(f'[mqtt]\nurl = "mqtts://127.0.0.1"\n{keys}', "no-port"))
    command = [str(rig.binary), "check", "--config", str(path)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.usefixtures("authority")
def test_both_connections_work_over_mutual_tls(rig: Rig) -> None:
    broker = mutual_broker(rig)
    observer = observe(rig, broker, "scada")
    connect(rig, broker, IDENTITY)
    observer.status("online")
    observer.wait_for("spBv1.0/plant/NBIRTH/line1")


@pytest.mark.parametrize(
    ("holder", "flaw", "cause"),
    [
        ("broker", {"host": x509.DNSName("other.example")}, "is for another host name"),
        ("broker", {"days": (-2, -1)}, "certificate has expired"),
        ("broker", {"days": (1, 2)}, "is not valid yet"),
        ("broker", None, "certificate is from an unknown authority"),
        ("client", {"days": (-2, -1)}, "refused the client certificate as expired"),
        ("client", None, "refused the client certificate as from an unknown authority"),
    ],
)
def test_a_bad_certificate_is_refused_with_its_cause(
    rig: Rig, authority: Certificate, holder: str, flaw: dict[str, Any] | None, cause: str
) -> None:
    issuer = authority if flaw else Certificate(rig.folder / "stranger")
    Certificate(rig.folder / holder, issuer, **(flaw or {}))
    gateway = connect(rig, mutual_broker(rig), IDENTITY)
    wait_for_both(gateway, cause)
    assert ": connected" not in gateway.log()


@pytest.mark.usefixtures("authority")
def test_a_missing_client_certificate_is_named(rig: Rig) -> None:
    wait_for_both(connect(rig, mutual_broker(rig), TRUST), "a client without a certificate")


def test_certificates_are_read_anew(rig: Rig, authority: Certificate) -> None:
    Certificate(rig.folder / "client", authority, days=(-2, -1))
    gateway = connect(rig, mutual_broker(rig), IDENTITY)
    wait_for_both(gateway, "cannot connect")
    Certificate(rig.folder / "client", authority)
    wait_for_both(gateway, ": connected")


@pytest.mark.usefixtures("authority")
def test_the_systems_roots_serve_without_a_ca_file(rig: Rig) -> None:
    keys = IDENTITY.removeprefix(TRUST)
    gateway = connect(rig, mutual_broker(rig), keys, SSL_CERT_FILE=str(rig.folder / "ca.pem"))
    wait_for_both(gateway, ": connected")


@pytest.mark.usefixtures("authority")
def test_check_reads_the_certificates(rig: Rig) -> None:
    assert check(rig, IDENTITY).returncode == 0
    for old, new, cause in [
        ("client.key", "broker.key", "does not belong to"),
        ("client.key", "client.pem", "holds no unencrypted private key"),
        ("ca.pem", "ca.key", "holds no certificate"),
    ]:
        refusal = check(rig, IDENTITY.replace(old, new))
        assert refusal.returncode == 2
        assert cause in refusal.stderr


@pytest.mark.usefixtures("authority")
@pytest.mark.parametrize(
    ("password", "outcome"), [(PASSWORD, ": connected"), ("wrong horse", "refused the login")]
)
def test_a_password_is_used_and_never_shown(rig: Rig, password: str, outcome: str) -> None:
    keys = f'{TRUST}\nusername = "line1"\npassword_env = "PASSWORD"'
    gateway = connect(rig, shipped_broker(rig), keys, PASSWORD=password, RUST_LOG="trace")
    wait_for_both(gateway, outcome)
    gateway.stop()
    assert "horse" not in gateway.log()


@pytest.mark.usefixtures("authority")
def test_the_shipped_acl_lets_only_scada_command(rig: Rig) -> None:
    rules = (ROOT / "deploy/mosquitto/acl").read_text().splitlines()
    shown = "\n".join(rule for rule in rules if not rule.startswith("#")).strip()
    assert shown in (ROOT / "docs/mqtt.md").read_text()

    broker = shipped_broker(rig)
    guest, scada = observe(rig, broker, "guest"), observe(rig, broker, "scada")
    (rig.folder / "password").write_text(f"{PASSWORD}\n")
    keys = f'{TRUST}\nusername = "line1"\npassword_file = "password"'
    _, gateway = start_machine(rig, both(broker, keys))
    guest.state("width", online=True)
    Host(guest).wait_for("DBIRTH", "width")

    guest.send("width", id="guest", command="move", target=9)
    Host(guest).write("width", metric("command/move", DataType.DOUBLE, 9.0))
    Host(guest).say(False, 1)
    for forger in (guest, scada):
        forger.publish(f"{BASE}status", "forged")
    scada.send("width", id="scada", command="move", target=-2)
    assert scada.result("width", "scada")["status"] == "done"
    result = Host(scada).command("width", metric("command/move", DataType.DOUBLE, -1.0))
    assert result["result/status"] == "done"

    commands = [m for m in scada.messages[:] if "/command" in m.topic or "CMD" in m.topic]
    assert len(commands) == 2
    assert not scada.on("spBv1.0/STATE/scada")
    gateway.kill()
    wait_until(lambda: len(guest.on(f"{BASE}status")) > 1, "the will")
    assert [message.payload for message in guest.on(f"{BASE}status")] == [b"online", b"offline"]
