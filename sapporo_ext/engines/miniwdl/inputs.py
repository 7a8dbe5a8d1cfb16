"""Finding the files among a WDL workflow's inputs, by their declared types."""

from pathlib import Path
from typing import Any

from sapporo_ext.engines.path_values import mark_untyped_files


def mark_wdl_files(workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
    """`params` with the strings that are given for a `File` or `Directory` made file objects."""
    if not _has_string(params):
        return params
    types = input_types(workflow)
    if types is None:
        return mark_untyped_files(workflow, base, params)
    return {name: marked_by_type(value, types.get(name)) for name, value in params.items()}


def input_types(workflow: Path) -> dict[str, Any] | None:
    """The type of each input, with and without the workflow's name in front; None if the document does not load."""
    import WDL

    try:
        document = WDL.load(str(workflow), check_quant=False)
    except Exception:
        # miniwdl will name the fault, or else read the imports by URL that are not followed here.
        return None
    types = {}
    for target in [document.workflow] if document.workflow else document.tasks:
        for binding in target.available_inputs:
            types[binding.name] = types[f"{target.name}.{binding.name}"] = binding.value.type
    return types


def _has_string(value: Any) -> bool:
    """Whether there is a string to decide on; loading the document takes a good part of a second."""
    if isinstance(value, dict):
        return value.get("class") not in ("File", "Directory") and _has_string(list(value.values()))
    return any(map(_has_string, value)) if isinstance(value, list) else isinstance(value, str)


def marked_by_type(value: Any, kind: Any) -> Any:
    """A value with the strings that its WDL type calls files or folders made file objects."""
    from WDL import Type

    if isinstance(value, str) and value and isinstance(kind, Type.File | Type.Directory):
        return {"class": "File" if isinstance(kind, Type.File) else "Directory", "location": value}
    if isinstance(value, list) and isinstance(kind, Type.Array):
        return [marked_by_type(item, kind.item_type) for item in value]
    if not isinstance(value, dict):
        return value
    if isinstance(kind, Type.Map):
        return {key: marked_by_type(item, kind.item_type[1]) for key, item in value.items()}
    if isinstance(kind, Type.Pair):
        sides = {"left": kind.left_type, "right": kind.right_type}
        return {key: marked_by_type(item, sides.get(key.lower())) for key, item in value.items()}
    if isinstance(kind, Type.StructInstance):
        return {key: marked_by_type(item, (kind.members or {}).get(key)) for key, item in value.items()}
    return value
