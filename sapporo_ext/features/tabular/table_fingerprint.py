"""The fingerprint of a table. A small one is stored whole, as codes; a large one is summed up."""

import struct
from collections import Counter
from typing import Any

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.masks import mask
from sapporo_ext.features.tabular import cells
from sapporo_ext.features.tabular.parts import SHORT_ROWS, Column, Table

_MAX_CELLS, _MAX_SHORT_CELLS = 1500, 4000
_WORD_BYTES = 3000


def table_fingerprint(table: Table, content: bool) -> dict[str, Any]:
    """Without `content`, it is no more than the number of rows and a digest."""
    head: list[list[Column]] = []
    size = 0
    for batch in table.batches():
        head.append(batch)
        size += len(batch[0])
        if size * len(table.names) > (_MAX_SHORT_CELLS if size <= SHORT_ROWS else _MAX_CELLS):
            from sapporo_ext.features.tabular.table_summary import summarise_table

            parts = summarise_table(table, content)
            break
    else:
        parts = _whole(
            table, [[cell for batch in head for cell in _texts(batch[at])] for at in range(len(table.names))]
        )
    parts["title"] = title_digest(table)
    return parts if content else {key: parts[key] for key in ("rows", "digest", "title")}


def title_digest(table: Table) -> int:
    return xxh3(mask(table.title).encode(errors="replace")) if table.title else 0


def _texts(column: Column) -> list[str]:
    if isinstance(column, list):
        return column
    if hasattr(column, "to_pylist"):
        return [cell or "" for cell in column.to_pylist()]
    return list(map(cells.number_text, column.tolist()))


def _whole(table: Table, columns: list[list[str]]) -> dict[str, Any]:
    order = list(range(len(columns)))
    if table.named:
        order[table.keyed :] = sorted(order[table.keyed :], key=table.names.__getitem__)
    names = [table.names[index] for index in order]
    coders = [cells.Coder(name) for name in names]
    coded = [coder.codes(columns[index]) for coder, index in zip(coders, order, strict=True)]
    rows = sorted(zip(*coded, strict=True))
    data = struct.pack(f"<{len(rows) * len(names)}Q", *(code for row in rows for code in row))
    pairs = (
        pair for index, codes in zip(order, coded, strict=True) for pair in zip(columns[index], codes, strict=True)
    )
    words = {cell for cell, code in pairs if code >= cells.WORD and cell.isprintable() and cells.code_of(cell) == code}
    hidden = sum((coder.hidden for coder in coders), Counter[str]())
    return {
        "rows": len(rows),
        "digest": xxh3("\t".join(names).encode() + b"\n" + data),
        "names": names,
        "named": table.named,
        "keyed": table.keyed,
        "cells": data,
        "words": _shortest(words),
        "hidden": {kind: total % 2**32 for kind, total in hidden.items()},
    }


def _shortest(words: set[str]) -> list[str]:
    """As many words as fit, so that a report can quote them."""
    kept, room = [], _WORD_BYTES
    for word in sorted(words, key=lambda word: (len(word), word)):
        if (room := room - len(word) - 1) < 0:
            break
        kept.append(word)
    return kept
