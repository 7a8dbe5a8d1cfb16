"""What the oldest supported Python needs of the source."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_no_pattern_repeats_a_group_possessively():
    """Python 3.11.2, which Debian 12 has, matches such a group wrongly. An atomic group around it does the same job."""
    sources = [*ROOT.glob("sapporo_ext/**/*.py"), *ROOT.glob("run_scripts/**/*.py")]
    assert sources
    assert [path.name for path in sources if re.search(r"(?<!\\)\)[*+?]\+", path.read_text())] == []
