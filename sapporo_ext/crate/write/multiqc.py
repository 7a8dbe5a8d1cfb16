"""MultiQC's general statistics as an entity."""

import json
from collections.abc import Iterable
from pathlib import Path

from sapporo_ext.crate.inventory import InventoryItem
from sapporo_ext.crate.run_record import CrateOptions
from sapporo_ext.crate.write.draft import Draft, Link, link
from sapporo_ext.features.multiqc import general_stats

STATS_NAME = "multiqc_general_stats.json"


def add_multiqc(
    draft: Draft, outputs: Iterable[InventoryItem], options: CrateOptions, warnings: list[str]
) -> Link | None:
    """A link to the statistics, if there are any. What goes wrong is added to `warnings`."""
    files = (found for found in outputs if options.multiqc or "multiqc" in found.name.lower())
    readable = (Path(found.path) for found in files if not found.fault and not found.is_folder)
    stats = general_stats(readable, run=options.multiqc)
    warnings.extend(stats.warnings)
    if not stats.samples:
        return None
    hide = draft.redactor.text
    shown = {hide(sample): {hide(name): value for name, value in row.items()} for sample, row in stats.samples.items()}
    text = json.dumps(shown, ensure_ascii=False, sort_keys=True)
    entity = draft.add_generated(
        STATS_NAME, text, "File", name="MultiQC general statistics", encodingFormat="application/json"
    )
    entity["text"] = text if options.embed_content else None
    return link(entity)
