"""XML as a small tree that remembers its lines."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax import ContentHandler, InputSource, SAXParseException

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from topologies import limits
from topologies.errors import BadLine


@dataclass(slots=True)
class Element:
    """Tags and attribute names are in lower case, with no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The element's own text, trimmed."""
        return "".join(self.pieces).strip()

    def all(self, *path: str) -> Iterator["Element"]:
        """Yield the elements that this path of tags leads to."""
        for child in self.children:
            if child.tag == path[0]:
                yield from child.all(*path[1:]) if path[1:] else [child]

    def below(self, tag: str) -> Iterator["Element"]:
        """Yield the elements with this tag, at any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.below(tag)

    def value(self, *path: str) -> str | None:
        """Return the text at this path of tags, which may occur once."""
        found = list(self.all(*path))
        if found[1:]:
            raise BadLine(f"duplicate <{path[-1]}>", found[1].line)
        return found[0].text or None if found else None

    def required(self, name: str) -> str:
        """Return an attribute, or the text of a child."""
        value = self.attributes.get(name, "").strip() or self.value(name)
        if not value:
            raise BadLine(f"the {self.tag} has no {name}", self.line)
        return value


class _Builder(ContentHandler):
    def __init__(self, parser: Any) -> None:
        super().__init__()
        self.parser = parser
        self.stack = [Element("", {}, 1)]
        self.count = 0

    def startElement(self, name: str, attrs: Any) -> None:
        line = self.parser.getLineNumber()
        self.count += 1
        if len(self.stack) > limits.NESTING:
            raise BadLine(limits.TOO_DEEP, line)
        if self.count > limits.VALUES:
            raise BadLine(f"there are more elements than the limit, {limits.VALUES:,}", line)
        named = {key.casefold(): value for key, value in attrs.items()}
        element = Element(name.rpartition(":")[2].casefold(), named, line)
        self.stack[-1].children.append(element)
        self.stack.append(element)

    def endElement(self, name: str) -> None:
        self.stack.pop()

    def characters(self, content: str) -> None:
        self.stack[-1].pieces.append(content)


def parse(text: str) -> Element:
    """Return the root. Entities are refused, and nothing outside the text is fetched."""
    # A DOCTYPE that only names a DTD is harmless: the parser skips external references.
    parser = DefusedExpatParser(forbid_entities=True, forbid_external=False)
    builder = _Builder(parser)
    parser.setContentHandler(builder)
    start = text.index("<")
    if text.startswith("<?xml", start):
        # The declaration may name an encoding that the text has already been decoded from.
        end = text.find("?>") + 2
        text = "\n" * text.count("\n", 0, end) + text[end:]
    source = InputSource()
    source.setCharacterStream(io.StringIO(text))
    try:
        parser.parse(source)
    except SAXParseException as error:
        why = f"this is not valid XML: {error.getMessage()} at column {error.getColumnNumber()}"
        raise BadLine(why, error.getLineNumber()) from None
    except DefusedXmlException:
        why = "XML entity declarations are refused, as they can expand without limit"
        raise BadLine(why, text.count("\n", 0, max(0, text.find("<!ENTITY"))) + 1) from None
    return builder.stack[0].children[0]
