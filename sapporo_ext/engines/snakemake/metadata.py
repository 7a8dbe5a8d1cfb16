"""Snakemake's record of the job that last made each file. A later run overwrites it, and a failed job has one too."""

import base64
import os
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import msgspec

_JSON_COLUMNS = ("input", "log", "input_checksums")


class JobRecord(msgspec.Struct, eq=False):
    """`outputs` are the files whose records tell of this job."""

    rule: str
    input: list[str] | None = None
    log: list[str] | None = None
    shellcmd: str | None = None
    code: str | None = None
    conda_env: str | None = None
    container_img_url: str | None = None
    job_hash: int | None = None
    starttime: float | None = None
    endtime: float | None = None
    input_checksums: dict[str, str | None] | None = None
    outputs: list[str] = []

    @property
    def start(self) -> float:
        """The end is an output's time of modification, which a job may have set to any earlier time."""
        return self.starttime or self.endtime or 0

    @property
    def end(self) -> float:
        return max(self.start, self.endtime or 0)


def read_records(home: Path) -> dict[str, JobRecord]:
    """The job of each output, by the output's name as its rule writes it. `home` is the folder `.snakemake`."""
    jobs: dict[tuple[Any, ...], JobRecord] = {}
    records = {}
    for name, record in sorted(dict((*_in_files(home / "metadata"), *_in_database(home / "metadata.db"))).items()):
        key = record.rule, record.job_hash or name, record.shellcmd, *(record.input or ())
        job = records[name] = jobs.setdefault(key, record)
        job.outputs.append(name)
        job.starttime, job.endtime = min(job.start, record.start), max(job.end, record.end)
    return records


def _in_files(folder: Path) -> Iterator[tuple[str, JobRecord]]:
    """A record's name is that of its output in base 64. A long one is cut into folders that start with `@`."""
    decoder = msgspec.json.Decoder(JobRecord)
    for parent, _, names in os.walk(folder):
        start = parent.removeprefix(str(folder)).replace("/@", "")
        for name in names:
            with suppress(OSError, ValueError), open(f"{parent}/{name}", "rb", buffering=0) as stream:  # noqa: PTH123
                yield os.fsdecode(base64.urlsafe_b64decode(start + name)), decoder.decode(stream.read())


def _in_database(path: Path) -> Iterator[tuple[str, JobRecord]]:
    if not path.is_file():
        return
    import sqlite3

    # Opened in any other way, SQLite would leave files beside it.
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        database.row_factory = sqlite3.Row
        for row in map(dict, database.execute("SELECT * FROM snakemake_metadata ORDER BY starttime")):
            with suppress(ValueError):
                decoded = {column: msgspec.json.decode(row.get(column) or "null") for column in _JSON_COLUMNS}
                yield row["target"], msgspec.convert(row | decoded, JobRecord)
