"""SPDX licence ids, with no network."""

import re
from functools import cache

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.spelling import did_you_mean

# The words by which a licence's own text is known. A licence comes before one whose words it holds too.
_TEXTS = (
    ("AGPL-3.0-only", "gnu affero general public license version 3, 19"),
    ("LGPL-3.0-only", "gnu lesser general public license version 3, 29"),
    ("LGPL-2.1-only", "gnu lesser general public license version 2.1,"),
    ("GPL-3.0-only", "gnu general public license version 3, 29"),
    ("GPL-2.0-only", "gnu general public license version 2, june"),
    ("Apache-2.0", "apache license,? version 2.0"),
    ("MPL-2.0", "mozilla public license,? (version|v.) 2.0"),
    ("CC0-1.0", "cc0 1.0 universal"),
    ("CC-BY-SA-4.0", "attribution-sharealike 4.0 international"),
    ("CC-BY-4.0", "attribution 4.0 international"),
    ("Unlicense", "free and unencumbered software released into the public domain"),
    ("MIT", "permission is hereby granted, free of charge|^(the )?mit license"),
    ("ISC", "permission to use, copy, modify, and/or distribute this software.* provided that"),
    ("BSD-3-Clause", "redistribution and use in source and binary forms.* endorse or promote"),
    ("BSD-2-Clause", "redistribution and use in source and binary forms"),
)


def spdx_id(name: str) -> str:
    """A licence's id in SPDX's spelling. Ids that SPDX has replaced, such as GitHub's `GPL-3.0`, still count."""
    known = _ids()
    if name.lower() not in known:
        near = did_you_mean(name.lower(), known, "use one such as MIT, Apache-2.0 or CC0-1.0")
        hint = re.sub(r"(?<=mean )(.+)(?=\?)", lambda found: known[found[1]], near)
        raise InputError(f"{name[:100]!r} is not an SPDX licence id; {hint}")
    return known[name.lower()]


def licence_of(text: str) -> str | None:
    """The id of the licence in a LICENSE file, if it is a common one."""
    words = " ".join(text[:3000].lower().split())
    stated = re.search(r"spdx-license-identifier: (\S+)", words)
    found = (name for name, sign in _TEXTS if re.search(sign, words))
    return (_ids().get(stated[1]) if stated else None) or next(found, None)


@cache
def _ids() -> dict[str, str]:
    from license_expression import get_license_index

    names = (
        name
        for entry in get_license_index()
        if not entry.get("is_exception")
        for name in (entry.get("spdx_license_key"), *entry.get("other_spdx_license_keys", ()))
    )
    return {name.lower(): name for name in names if name and not name.startswith("LicenseRef-")}
