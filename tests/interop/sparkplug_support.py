"""A Sparkplug host application. Every payload passes through pysparkplug."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pysparkplug as psp
from pysparkplug import _protobuf

from harness import wait_until
from mqtt_support import Message, Observer

PAYLOADS: dict[str, Any] = {
    "NBIRTH": psp.NBirth,
    "DBIRTH": psp.DBirth,
    "NDATA": psp.NData,
    "DDATA": psp.DData,
    "DDEATH": psp.DDeath,
    "NDEATH": psp.NDeath,
}


@dataclass(frozen=True)
class Report:
    """A message from the edge node."""

    kind: str
    device: str | None
    message: Message
    metrics: dict[str, psp.Metric]
    # For what pysparkplug's classes leave out, such as properties.
    protobuf: Any

    @classmethod
    def decode(cls, message: Message) -> "Report":
        topic = psp.Topic.from_str(message.topic)
        assert (topic.group_id, topic.edge_node_id) == ("plant", "line1")
        kind = str(topic.message_type)
        payload = PAYLOADS[kind].decode(message.payload)
        metrics = [payload.bd_seq_metric] if kind == "NDEATH" else getattr(payload, "metrics", [])
        protobuf = _protobuf.Payload.FromString(message.payload)
        return cls(kind, topic.device_id, message, {m.name: m for m in metrics}, protobuf)

    @property
    def values(self) -> dict[str, Any]:
        return {name: metric.value for name, metric in self.metrics.items()}


def metric(name: str, datatype: psp.DataType, value: Any) -> psp.Metric:
    return psp.Metric(psp.get_current_timestamp(), name, datatype, value=value)


def topic_of(device: str | None) -> str:
    return f"spBv1.0/plant/DCMD/line1/{device}" if device else "spBv1.0/plant/NCMD/line1"


class Host:
    def __init__(self, observer: Observer) -> None:
        self.observer = observer
        self._reports: list[Report] = []
        self._seen = 0

    @property
    def reports(self) -> list[Report]:
        fresh = self.observer.messages[self._seen :]
        self._seen += len(fresh)
        self._reports += [Report.decode(m) for m in fresh if m.topic.split("/")[2] in PAYLOADS]
        return self._reports

    def wait_for(
        self,
        kind: str,
        device: str | None = None,
        values: dict[str, Any] | None = None,
        since: int = 0,
    ) -> Report:
        """The first such report that has these values, not counting the first `since` of all."""

        def fits(report: Report) -> bool:
            has_values = (values or {}).items() <= report.values.items()
            return (report.kind, report.device) == (kind, device) and has_values

        return self._first(fits, since, f"{kind} of {device} with {values}")

    def write(self, device: str | None, *metrics: psp.Metric, retain: bool = False) -> None:
        command = (psp.DCmd if device else psp.NCmd)(psp.get_current_timestamp(), metrics)
        self.observer.publish(topic_of(device), command.encode(include_dtypes=True), retain)

    def command(self, device: str | None, *metrics: psp.Metric) -> dict[str, Any]:
        """The metrics of the final result."""
        since = len(self.reports)
        self.write(device, *metrics)
        return self.result(since)

    def result(self, since: int) -> dict[str, Any]:
        def is_final(report: Report) -> bool:
            return report.values.get("result/status") in ("done", "failed", "rejected")

        return self._first(is_final, since, "a final result").values

    def say(self, online: bool, timestamp: int, host: str = "scada") -> None:
        state = psp.State(timestamp=timestamp, online=online)
        self.observer.publish(f"spBv1.0/STATE/{host}", state.encode(), retain=True)

    def assert_sequence(self) -> None:
        """The rules that hold for everything since the first NBIRTH."""
        seq = 0
        born: dict[str | None, dict[str, psp.Metric]] = {}
        for report in self.reports:
            if report.kind == "NDEATH":
                assert not report.protobuf.HasField("seq")
                born.clear()
                continue
            if report.kind == "NBIRTH":
                seq, born = 0, {}
            if report.kind.endswith("BIRTH"):
                born[report.device] = report.metrics
            assert report.protobuf.HasField("seq")
            assert (report.protobuf.seq, report.message.qos) == (seq, 0)
            assert abs(report.protobuf.timestamp / 1000 - time.time()) < 600
            assert None in born
            for name, value in report.metrics.items():
                assert value.timestamp
                assert value.datatype == born[report.device][name].datatype
                assert value.is_null == (value.value is None)
            if report.kind == "DDEATH":
                del born[report.device]
            seq = (seq + 1) % 256

    def _first(self, fits: Callable[[Report], bool], since: int, what: str) -> Report:
        return wait_until(lambda: next(filter(fits, self.reports[since:]), None), what)
