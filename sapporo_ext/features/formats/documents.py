"""Text, documents, pictures and archives."""

from sapporo_ext.features.formats.declaration import BINARY, PLAIN, Declaration
from sapporo_ext.features.model import Format

TEXT = Format("Plain text", None, PLAIN)
COMPRESSED = Format("Compressed data", None, BINARY)

# These carry no EDAM id, since tools that read crates take one as the mark of a file to grade.
DECLARATIONS = (
    Declaration(TEXT, "txt"),
    Declaration(COMPRESSED),
    Declaration(Format("Log", None, PLAIN), "log"),
    Declaration(Format("JSON", None, "application/json"), "json"),
    Declaration(Format("YAML", None, "application/yaml"), "yaml yml"),
    Declaration(Format("HTML", None, "text/html"), "html htm"),
    Declaration(Format("XML", None, "application/xml"), "xml"),
    Declaration(Format("Markdown", None, "text/markdown"), "md"),
    Declaration(Format("PDF", None, "application/pdf"), "pdf"),
    Declaration(Format("PNG", None, "image/png"), "png"),
    Declaration(Format("JPEG", None, "image/jpeg"), "jpg jpeg"),
    Declaration(Format("SVG", None, "image/svg+xml"), "svg"),
    Declaration(Format("ZIP", None, "application/zip"), "zip"),
    Declaration(Format("TAR", None, "application/x-tar"), "tar tgz"),
)
