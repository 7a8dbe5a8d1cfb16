"""Start the service, run the example over HTTP, reproduce its crate, and catch two runs that gave other variants."""

import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parent / "variants"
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


def with_samples_exchanged(copy: Path) -> Path:
    """A copy of the example in which each sample has the other's reads, as if two tubes had been mixed up."""
    shutil.copytree(EXAMPLE, copy)
    for name, other in (("alpha", "beta"), ("beta", "alpha")):
        (copy / f"data/{name}.sam").write_text((EXAMPLE / f"data/{other}.sam").read_text().replace(other, name))
    return copy


def main() -> None:
    with service() as url, tempfile.TemporaryDirectory(prefix="demo-") as scratch:
        print(f"The service listens on {url}")
        workflow = (f"{EXAMPLE}/cwl/main.cwl", f"{EXAMPLE}/cwl/params.json")
        title = "Call variants in two samples, and download the run's crate"
        step(title, "run", *workflow, "-o", CRATE, "--force", "--server", url)

        again = ("reproduce", CRATE, "--server", url, "--quiet", "-o")
        step("Run it again from the crate alone, and compare", *again, f"{scratch}/again")
        title = "Once more with a stricter filter, which must be caught"
        step(title, *again, f"{scratch}/stricter", "-p", "min_quality=220", status=1)
        calls = (f"{scratch}/{run}/outputs/alpha.vcf" for run in ("again", "stricter"))
        step("See exactly which variants that filter cost", "diff", *calls, status=1)

        mixed = with_samples_exchanged(Path(scratch, "example"))
        workflow = (f"{mixed}/cwl/main.cwl", f"{mixed}/cwl/params.json")
        title = "Run it with the reads of the two samples exchanged"
        step(title, "run", *workflow, "-o", f"{scratch}/mixed-up", "--server", url, "--quiet")
        step("That must be caught too", "compare", CRATE, f"{scratch}/mixed-up", "--fail-under", "2", status=1)
    print(f"\nThe service has stopped. The crate is {CRATE}: open the ro-crate-preview.html in it.")


if __name__ == "__main__":
    main()
