"""Prometheus metrics."""

from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from sapporo_ext.base.records import State

_METHODS = ("GET", "HEAD", "POST", "DELETE", "OPTIONS")
_REGISTRY = CollectorRegistry()
_REQUESTS = Counter("sapporo_ext_http_requests", "Requests answered.", ("method", "status"), registry=_REGISTRY)
_SECONDS = Histogram("sapporo_ext_http_request_seconds", "Time to answer a request.", registry=_REGISTRY)
_RUNS = Gauge("sapporo_ext_runs", "Runs in each state.", ("state",), registry=_REGISTRY)
_FREE = Gauge("sapporo_ext_disk_free_bytes", "Free space for the data folder.", registry=_REGISTRY)
ProcessCollector(registry=_REGISTRY)


def count_request(method: str, status: int, seconds: float) -> None:
    _REQUESTS.labels(method if method in _METHODS else "other", status).inc()
    _SECONDS.observe(seconds)


def exposition(runs: Mapping[State, int], free_bytes: int) -> bytes:
    for state in State:
        _RUNS.labels(state).set(runs.get(state, 0))
    _FREE.set(free_bytes)
    return generate_latest(_REGISTRY)
