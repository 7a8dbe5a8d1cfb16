"""Text of no other format, and the documents that are compared by their visible text."""

import re

from sapporo_ext.features.formats.declaration import PLAIN, Declaration, Evidence, TextHead, shown
from sapporo_ext.features.model import Format, Shape

TEXT = Format("Plain text", None, PLAIN)
HTML = Format("HTML", "format_2331", "text/html")
SVG = Format("SVG", "format_3604", "image/svg+xml")
PDF = Format("PDF", "format_3508", "application/pdf")
XML = Format("XML", "format_2332", "application/xml")

_PROLOGUE = rb"\s*+(?>(?:<\?xml[^>]*>\s*+|<!--.*?-->\s*+)*)"
_HTML = re.compile(_PROLOGUE + rb"<(?:!doctype\s+)?html\b", re.IGNORECASE | re.DOTALL)
_SVG = re.compile(_PROLOGUE + rb"<(?:!DOCTYPE\s+)?svg\b", re.DOTALL)


def _detect_html(head: TextHead) -> Evidence:
    return Evidence.HEADER if _HTML.match(head.text) else Evidence.NONE


def _detect_svg(head: TextHead) -> Evidence:
    return Evidence.HEADER if _SVG.match(head.text) else Evidence.NONE


def _detect_xml(head: TextHead) -> Evidence:
    return Evidence.GUESS if head.text.startswith(b"<?xml ") else Evidence.NONE


_PAGES = (shown("pageCount", "Pages", "Pages of a PDF."),)

DECLARATIONS = (
    Declaration(TEXT, "txt", Shape.TEXT, reader="text:read"),
    Declaration(Format("Log", None, PLAIN), "log", Shape.TEXT, reader="text:read"),
    Declaration(Format("Markdown", None, "text/markdown"), "md", Shape.TEXT, reader="text:read"),
    Declaration(HTML, "html htm", Shape.TEXT, detect=_detect_html, reader="documents:read"),
    Declaration(SVG, "svg svgz", Shape.TEXT, detect=_detect_svg, reader="documents:read"),
    Declaration(XML, "xml", Shape.TEXT, detect=_detect_xml, reader="text:read"),
    Declaration(PDF, "pdf", Shape.TEXT, magic=(b"%PDF-",), reader="documents:read", terms=_PAGES),
)
