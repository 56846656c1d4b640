"""Fixtures for the tests against other people's programs. `SN5GATE` names the binary."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness import ROOT, Mosquitto, Rig


@pytest.fixture(scope="session")
def binary() -> Path:
    path = Path(os.environ.get("SN5GATE", ROOT / "target/debug/sn5gate")).resolve()
    assert path.is_file(), f"{path} is missing; run `cargo build`, or set SN5GATE"
    return path


@pytest.fixture
def rig(binary: Path, tmp_path: Path) -> Iterator[Rig]:
    """Starts simulators, gateways and brokers that end with the test."""
    with ExitStack() as cleanup:
        yield Rig(binary, tmp_path, cleanup)


@pytest.fixture
def mosquitto(rig: Rig) -> Mosquitto:
    """A broker that admits everyone."""
    return rig.mosquitto()
