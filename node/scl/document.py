"""Reading an SCL file as vendors write it: never validated, and with no entities or network."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from lxml import etree

from wire.errors import InputError
from wire.textfile import decode_text, detect_encoding, read_bytes

MAX_BYTES = 256 << 20

Node: TypeAlias = Any
"""An lxml element."""

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


class Document:
    """An SCL file, in whichever namespace."""

    def __init__(self, path: Path) -> None:
        self.root = _parse(path)

    @cached_property
    def _types(self) -> dict[tuple[str, str], Node]:
        return {
            (tag, text(each, "id")): each
            for tag in ("LNodeType", "DOType", "DAType")
            for each in children(self.root, f"DataTypeTemplates/{tag}")
        }

    def declared(self, logical_node: Node, path: list[str]) -> Node | None:
        """What the type templates say of a data object or attribute, such as `AmpSv, instMag`."""
        found, parent = None, self._types.get(("LNodeType", text(logical_node, "lnType")))
        for name in path:
            found = named(parent, name)
            parent = self.type_of(found)
        return found

    def type_of(self, declaration: Node | None) -> Node | None:
        if declaration is None:
            return None
        is_object = etree.QName(declaration).localname in ("DO", "SDO")
        return self._types.get(("DOType" if is_object else "DAType", text(declaration, "type")))

    def number(self, logical_node: Node, path: list[str]) -> float | None:
        """An attribute's configured value: the instance's own, or else its type's."""
        instance = logical_node
        for name in path:
            instance = named(instance, name)
        for holder in (instance, self.declared(logical_node, path)):
            for value in children(holder, "Val"):
                with suppress(ValueError):
                    return float((value.text or "").replace(",", "."))
        return None


def children(parent: Node | None, path: str) -> Iterator[Node]:
    if parent is not None:
        yield from parent.iterfind("/".join(f"{{*}}{tag}" for tag in path.split("/")))


def named(parent: Node | None, name: str) -> Node | None:
    return next((each for each in children(parent, "*") if text(each, "name") == name), None)


def text(node: Node, attribute: str) -> str:
    return str(node.get(attribute) or "").strip()


def ancestor(node: Node, tag: str) -> Node | None:
    return next(node.iterancestors(f"{{*}}{tag}"), None)


def _parse(path: Path) -> Node:
    data = read_bytes(path, MAX_BYTES)
    content = decode_text(data, path, _encoding(data))
    if "<!ENTITY" in content:
        raise InputError(f"{path}: it declares XML entities, which SCL never needs; remove them")
    # An editor that changes the encoding leaves the declaration as it was.
    content = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", content)
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True
    )
    try:
        root = etree.fromstring(content.encode(), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{path}: line {error.lineno}: not well-formed XML ({error.msg.split(', line')[0]}); "
            "export the SCL file again"
        ) from None
    if (tag := etree.QName(root).localname) != "SCL":
        raise InputError(f"{path}: XML with the root <{tag}>; give an SCD, ICD, CID or IID file")
    return root


def _encoding(data: bytes) -> str:
    """Unicode if the bytes are that; otherwise the declared code page, if it fits."""
    detected, declared = detect_encoding(data), _DECLARED.match(data)
    if declared and not detected.startswith("utf") and b"utf" not in declared[1].lower():
        with suppress(LookupError, ValueError):
            data.decode(declared[1].decode())
            return declared[1].decode()
    return detected
