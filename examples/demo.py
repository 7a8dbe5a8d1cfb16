"""Start the service, run the example over HTTP, reproduce its crate, and catch a run that gave other variants."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parent / "variants" / "cwl"
CRATE = "demo-crate.zip"
COMMAND = (sys.executable, "-m", "sapporo_ext")


def step(title: str, *arguments: str, status: int = 0) -> None:
    """Show a command and run it. The demo ends if its exit status is another than expected."""
    shown = (word.removeprefix(f"{Path.cwd()}/") for word in arguments)
    print(f"\n== {title}\n$ sapporo-ext {' '.join(shown)}", flush=True)
    if (got := subprocess.run([*COMMAND, *arguments]).returncode) != status:
        sys.exit(f"The demo failed: that command exited with {got}, not {status}.")


@contextmanager
def service() -> Iterator[str]:
    """A server on a free port, with a data folder that is removed afterwards."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    with tempfile.TemporaryDirectory() as data, tempfile.TemporaryFile("w+") as log:
        # The example needs no image: its samtools and bcftools are those inside pysam.
        flags = ("--host", address[0], "--port", str(address[1]), "--data-dir", data, "--no-task-containers")
        with subprocess.Popen([*COMMAND, "serve", *flags], stderr=log) as server:
            try:
                while not answers(address):
                    if server.poll() is not None:
                        log.seek(0)
                        sys.exit(f"The service did not start:\n{log.read()}")
                    time.sleep(0.1)
                yield f"http://{address[0]}:{address[1]}"
            finally:
                server.terminate()


def answers(address: tuple[str, int]) -> bool:
    with socket.socket() as connection:
        return connection.connect_ex(address) == 0


def main() -> None:
    with service() as url:
        print(f"The service listens on {url}")
        run = ("run", str(EXAMPLE / "main.cwl"), str(EXAMPLE / "params.json"), "-o", CRATE, "--force")
        step("Call variants in two samples, and download the run's crate", *run, "--server", url)
        again = ("reproduce", CRATE, "--server", url, "--quiet")
        step("Run it again from the crate alone, and compare", *again)
        step("Once more with a stricter filter, which must be caught", *again, "-p", "min_quality=220", status=1)
    print(f"\nThe service has stopped. The crate is {CRATE}: open the ro-crate-preview.html in it.")


if __name__ == "__main__":
    main()
