"""Prints the command to run in place of Nextflow's call of a runtime, which is given as the arguments.

Nextflow has settings for a runtime's options and caches, but using them would replace the pipeline's own, and it
takes a conda environment that is half built for a whole one. So what it would download or build is made in the
shared cache, and it gets a link.
"""

import os
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import task_container
import task_journal as journal
import task_runtimes
from task_runtimes import IMAGE_FILES, IMAGE_STORE, PACKAGES, ProvisionError, Runtime, ask, key_of, locked, log_use

_FAILED = 125
_DONE = ["true"]
_SHELLS = ("/bin/bash", "/usr/bin/env", "bash")


def _value_at(words: list[str], option: str) -> int | None:
    """The place of the value of an option's last use."""
    return max((place + 1 for place, word in enumerate(words[:-1]) if word == option), default=None)


def _in_run(path: Path) -> bool:
    """What lies elsewhere is in a cache that the pipeline or the site has chosen."""
    return path.parent.resolve().is_relative_to(journal.WORK.resolve())


def in_store(runtime: Runtime, words: list[str]) -> list[str]:
    """Our options come first, so that the pipeline's win; but "this user" means whatever the runtime maps it to."""
    if words[1:2] != ["run"]:
        return words
    name = _value_at(words, "--name")
    if name and words[name].startswith("nxf-"):
        words[name + 1] = task_container.provide(runtime, words[name + 1])
        for option in ("-u", "--user"):
            if (user := _value_at(words[:name], option)) and words[user] == f"{os.getuid()}:{os.getgid()}":
                del words[user - 1 : user + 1]
    return [*words[:2], *task_container.run_options(runtime), *words[2:]]


def in_files(runtime: Runtime, words: list[str]) -> list[str]:
    target = _value_at(words, "--name")
    if "pull" in words and target and ".pulling." in words[target]:
        name, file = words[-1].removeprefix("docker://"), Path(words[target]).absolute()
        cached = task_container.provide(runtime, name)
        if _in_run(file):
            file.symlink_to(cached)
        else:
            shutil.copyfile(cached, file)
        log_use(runtime["name"], image=name, alias=str(file).rpartition(".pulling.")[0])
        return _DONE
    image = next((place - 1 for place, word in enumerate(words) if word in _SHELLS), None)
    is_task = image and any(".command." in word for word in words) and not {"exec", "run"}.isdisjoint(words[:image])
    if image and is_task and words[image] not in (use.get("alias") for use in task_runtimes.uses()):
        words[image] = task_container.provide(runtime, words[image].removeprefix("docker://"))
    return words


def with_packages(runtime: Runtime, words: list[str]) -> list[str]:
    place = _value_at(words, "--prefix")
    if "create" not in words[1:3] or not place or Path(words[place]).parent != journal.WORK.resolve() / "tasks/conda":
        return words
    # conda no longer knows `--mkdir`, which Nextflow up to 24.10 gives it.
    link, create = Path(words[place]), [word for word in words[: place - 1] + words[place + 1 :] if word != "--mkdir"]
    file = _value_at(create, "--file")
    is_local = file and Path(create[file]).is_file()
    specification = Path(create[file]).read_bytes() if file and is_local else shlex.join(create[1:]).encode()
    pinned = None
    if lock := task_runtimes.pinned_lock(specification):
        with suppress(ProvisionError):
            pinned = _build(lock.read_bytes(), [words[0], "create", "--yes", "--quiet", "--file", str(lock)])
    prefix = pinned or _build(specification, create)
    link.symlink_to(prefix)
    log_use(runtime, specification=key_of(specification), prefix=str(prefix), from_lock_file=bool(pinned))
    return _DONE


def _build(specification: bytes, create: list[str]) -> Path:
    """An environment holds its own path, so it is built in place, and a file beside it says that it is whole."""
    prefix = task_runtimes.shared_folder("nextflow") / key_of(specification)
    whole = prefix.with_suffix(".done")
    with locked(prefix.parent, prefix.name):
        if not (whole.exists() and prefix.is_dir()):
            whole.unlink(missing_ok=True)
            shutil.rmtree(prefix, ignore_errors=True)
            with task_runtimes.one_build():
                ask(*create, "--prefix", prefix)
            whole.touch()
    return prefix


def main(words: list[str]) -> None:
    runtime = next(each for each in task_runtimes.INSTALLED if words[0] in task_runtimes.programs_of(each))
    rewrite = {IMAGE_STORE: in_store, IMAGE_FILES: in_files, PACKAGES: with_packages}[runtime["kind"]]
    try:
        sys.stdout.buffer.write(os.fsencode(shlex.join(rewrite(runtime, words))))
    except ProvisionError as error:
        print(error, file=sys.stderr)
        sys.exit(_FAILED)


if __name__ == "__main__":
    main(sys.argv[1:])
