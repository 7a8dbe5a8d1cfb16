"""The service's own log, on standard error: a line of text or of JSON for each event."""

import json
import logging

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.settings import Settings

_FACTS = ("run_id", "user", "method", "path", "status", "seconds")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        facts = {name: value for name in _FACTS if (value := getattr(record, name, "")) != ""}
        time, level, message = timestamp(record.created), record.levelname.lower(), record.getMessage()
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            line = {"time": time, "level": level, "message": message} | facts
            return json.dumps(line | ({"traceback": trace} if trace else {}))
        pairs = "".join(f" {name}={json.dumps(value)}" for name, value in facts.items())
        return f"{time} {level} {message}{pairs}" + (f"\n{trace}" if trace else "")


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings.log_format == "json"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("sapporo_ext").setLevel(logging.DEBUG if settings.debug else logging.INFO)
    # These report each bad request as an error of their own.
    for name in ("connexion", "python_multipart"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
