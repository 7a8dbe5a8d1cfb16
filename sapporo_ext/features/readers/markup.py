"""The visible text of HTML and SVG, and what they draw. No script is run, and no entity is expanded or fetched."""

import re
from html.parser import HTMLParser

from sapporo_ext.features.masks import Masks
from sapporo_ext.features.readers.text import STATUS
from sapporo_ext.features.tally import MalformedError

_INLINE = frozenset("a abbr b bdi cite code em font i kbd mark q s small span strong sub sup tspan tt u var".split())  # noqa: SIM905
_CELLS = frozenset({"td", "th"})
# Elements whose attributes are what is shown. Krona keeps all its data in `node` elements.
_EMBEDDED = frozenset({"img", "input", "iframe", "object", "embed", "progress", "meter", "node"})
_REFERENCE = re.compile(r"(?<=url\(#)[^)]+")
_WRITES = re.compile(
    r"innerHTML|innerText|textContent|document\.write|\.html\(|\.text\(|plot|chart|vega", re.IGNORECASE
)
# A script's data: a list of numbers, an object with quoted keys, or a packed block.
_DATA = re.compile(r"""\[\s*[-\d.]+\s*,[-+\d.e,\s]+\]|"[\w ]+"\s*:|["'][A-Za-z0-9+/]{200}""")
_RANDOM_ID = re.compile(r"(?<=[\"'#])(?:htmlwidget-[0-9a-f]+|[0-9a-f]{8}-[0-9a-f-]{27})")
# A script of this size that draws is a library or holds much data. Either is hashed as it is.
_LARGE_SCRIPT = 256 * 1024


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.text: list[str] = []
        self.drawn: list[bytes] = []
        # How many of each of these elements are open.
        self.open = dict.fromkeys(("script", "style", "metadata", "svg", "pre", "tr"), 0)
        self._ids: dict[str, str] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._separate(tag)
        if tag in self.open:
            self.open[tag] = 1 if tag == "tr" else self.open[tag] + 1
        if self.open["metadata"]:
            return
        values = {name: value or "" for name, value in attrs}
        if self.open["svg"] or tag in _EMBEDDED:
            self._draw(tag, values)
        elif status := STATUS.findall(values.get("class", "").lower().encode(errors="replace")):
            self.drawn.append(b"%d %b" % (len(self.drawn), b" ".join(status)))

    def _draw(self, tag: str, values: dict[str, str]) -> None:
        # Plotting libraries draw their ids at random, so each is replaced by the order of its first use.
        if "id" in values:
            self._number(values.pop("id"))
        if tag in ("text", "tspan"):
            # The width of a label follows its words, which are compared as text.
            values.pop("textlength", None)
        if tag != "svg" and (values or tag in _EMBEDDED):
            attributes = (f"{name}={self._resolve(name, value)}" for name, value in sorted(values.items()))
            self.drawn.append(" ".join(" ".join([tag, *attributes]).split()).encode(errors="replace"))

    def _resolve(self, name: str, value: str) -> str:
        if name.endswith("href") and value.startswith("#"):
            return self._number(value[1:])
        return _REFERENCE.sub(lambda found: self._number(found[0]), value) if "url(#" in value else value

    def _number(self, name: str) -> str:
        return self._ids.setdefault(name, str(len(self._ids)))

    def handle_endtag(self, tag: str) -> None:
        if tag == "table":
            self.open["tr"] = 0
        if self.open.get(tag):
            self.open[tag] -= 1
        if tag not in _CELLS:
            self._separate(tag)

    def _separate(self, tag: str) -> None:
        """A row of a table is one line, so that each value stays with its name."""
        if tag in _CELLS:
            self.text.append(" | ")
        elif tag not in _INLINE:
            self.text.append(" " if self.open["tr"] and tag != "tr" else "\n")

    def handle_data(self, data: str) -> None:
        if self.open["script"]:
            self._script(data)
        elif self.open["style"]:
            if self.open["svg"]:
                self.drawn.append("".join(data.split()).encode(errors="replace"))
        elif not self.open["metadata"]:
            self.text.append(data if self.open["pre"] else data.replace("\n", " ").replace("\t", " "))

    def unknown_decl(self, data: str) -> None:
        self.handle_data(data.removeprefix("CDATA["))

    def _script(self, code: str) -> None:
        if len(code) > _LARGE_SCRIPT:
            self.drawn.append(code.encode(errors="replace").replace(b".", b","))
        elif _WRITES.search(code) or _DATA.search(code):
            self.drawn.append(b" ".join(Masks().text(_RANDOM_ID.sub("", code).encode(errors="replace")).split()))


def read_markup(markup: str) -> tuple[str, list[bytes]]:
    """The text that a reader sees, and the things that are drawn."""
    parser = _Parser()
    parser.feed(markup)
    unclosed = next((tag for tag in ("script", "style", "svg") if parser.open[tag]), None)
    if unclosed or re.match(r"<[A-Za-z/!]", parser.rawdata):
        raise MalformedError(f"truncated: it ends inside {f'<{unclosed}>' if unclosed else 'a tag'}")
    parser.close()
    return "".join(parser.text), parser.drawn
