"""A README as HTML that can run nothing and load nothing."""

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markupsafe import Markup

from sapporo_ext.base.urls import is_url

MAX_CHARACTERS = 200_000
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])


def readme_html(text: str) -> Markup:
    """HTML in it stays text. Its headings go below the page's own."""
    tokens = _MARKDOWN.parse(text if len(text) <= MAX_CHARACTERS else text[:MAX_CHARACTERS] + "…")
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(int(token.tag[1]) + 2, 6)}"
        token.children = token.children and list(map(_offline, token.children))
    return Markup(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}))


def _offline(token: Token) -> Token:
    """An image becomes its description. A link leads to the web or nowhere: a relative one would lead to our routes."""
    if token.type == "image":
        return Token("text", "", 0, content=token.content)
    if token.type == "link_open":
        href = str(token.attrGet("href"))
        token.attrs = {"href": href, "rel": "noreferrer nofollow"} if is_url(href) else {}
    return token
