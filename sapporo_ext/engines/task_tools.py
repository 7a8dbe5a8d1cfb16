"""Naming the tool of a task. The hooks get a copy of this file, so it imports only the standard library."""

import re

_HOUSEKEEPING = re.compile(
    r"set|export|cd|mkdir|ln|cp|mv|rm|touch|source|trap|ulimit|umask|unset|shopt|local|declare|test|true|echo|printf"
    r"|if|then|else|elif|fi|for|while|until|do|done|case|esac|function|exit|sleep|\W+"
)
# The exit codes that runtimes keep for their own failures, and how they then begin a line.
_RUNTIME_ERRORS: dict[int | None, str] = {
    125: r"^(?:docker|Error): (.*)",
    255: r"^FATAL: {3}(?!.*executable file not found)(.*)",
}
_PROGRAM = re.compile(r"[(\s]*(?:(?:\w+=\S*|exec|time|env|nice)\s+)*([\w./+\[:{}-]+)(?:\s|$)")
_VERSION = re.compile(r"[vr]?\d")
# Seqera's builder and many projects tag an image with a digest or a commit. A date is all digits, and shorter.
_HASH = re.compile(r"(?=.*[a-f]|.{15})[0-9a-f]{7,}")


def first_program(script: str) -> str | None:
    """The first program of a shell script that does more than prepare the ground; or another script's interpreter."""
    script = script.strip()
    shebang = re.match(r"#!\s*(?:\S*/env\s+(?:-\S+\s+)*)?(?:\S*/)?(\S+)", script)
    if shebang and shebang[1] not in ("bash", "sh"):
        return shebang[1]
    statements = re.split(r"[\n;]|&&|\|\|?", re.sub(r"(?m)^\s*#.*|\\\n|'[^']*'|\"[^\"]*\"", " ", script))
    programs = [found[1] for statement in statements if (found := _PROGRAM.match(statement))]
    working = (name.rpartition("/")[2] for name in programs if not _HOUSEKEEPING.fullmatch(name))
    return next(working, "bash" if script else None)


def software(name: str | None, version: str | None = None, image: str | None = None) -> dict[str, str | None] | None:
    """A task's tool: the one that is declared, or else the one that its image is named for."""
    if image and not version:
        repository, _, tag = image.partition("@")[0].rpartition("/")[2].partition(":")
        # BioContainers add the build to the version, after two dashes.
        if _VERSION.match(tag) and not _HASH.fullmatch(tag.partition("-")[0]) and not repository.startswith("mulled-"):
            name, version = repository, tag.partition("--")[0]
    return {"name": name, "version": version} if name else None


def failed_start(exit_code: int | None, said: str) -> str | None:
    """Why a runtime could not start a container, if that is what a task's exit code and error output mean."""
    found = _RUNTIME_ERRORS.get(exit_code) and re.search(_RUNTIME_ERRORS[exit_code], said, re.MULTILINE)
    return found[1] if found else None


def missing_image(image: str, reason: object, program: str) -> str:
    """What to tell the user when a task's container could not be had."""
    return (
        f"The task image {image} could not be started ({str(reason).strip().rstrip('.')}). Check its name and that "
        f"{program} works, or fetch it with `{program} pull {image}`; with the setting task_containers off, tasks "
        "run without containers."
    )
