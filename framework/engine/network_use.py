"""The hosts, topics and network paths that a graph would use, found without contacting any."""

import ipaddress
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import limits
from ..block import Block
from ..errors import InputError
from ..files.network_paths import share_of
from ..graph.document import Document
from .expanding import group_of
from .faults import Faults
from .node import Node, ResolvedDiagram
from .resolving import resolve_document


class Contact(NamedTuple):
    action: str
    """Such as "sends UDP to 127.0.0.1 port 5006"."""
    host: str


class NetworkBlock(Block, base=True):
    """A block that opens a socket."""

    def _checked_contact(self) -> Contact:
        """From the parameters alone. Raises `InputError` if they are such that it would never open."""
        raise NotImplementedError


class NetworkUse(NamedTuple):
    text: str
    is_remote: bool
    """It reaches beyond this machine."""
    subject: str
    """What the user would be agreeing to: a block's action, or a share with all its files."""
    is_file: bool = False
    """So even a check would touch it."""


def is_loopback(host: str) -> bool:
    """By its text alone, since looking a name up already tells another machine something."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def network_uses(document: Document, resolved: ResolvedDiagram | None = None) -> list[NetworkUse]:
    """Those beyond this machine first. `resolved` saves reading the parameters again."""
    resolved = resolved or resolve_document(document, lambda _: None, Faults(collect=True))
    uses, files = [], dict.fromkeys(document.files_read(), "the graph")
    for node in _active_nodes(resolved):
        files |= {value: f"block '{node.name}'" for value in vars(node.block).values() if isinstance(value, Path)}
        if isinstance(node.block, NetworkBlock) and not node.broken:
            with suppress(InputError):
                action, host = node.block._checked_contact()
                uses.append(NetworkUse(_visible(f"block '{node.name}' {action}"), not is_loopback(host), action))
    for path, user in files.items():
        uses += file_use(path, user, document)
    return sorted(uses, key=lambda use: not use.is_remote)


def file_use(path: Path, user: str, document: Document) -> list[NetworkUse]:
    """None for a local file, or for one on the share that the graph was opened from."""
    share = share_of(path)
    if share is None or share == share_of(document.folder):
        return []
    shown = str(path).removeprefix(f"{document.folder}/")
    link = "" if share.strip("/") in shown.replace("\\", "/").lower() else f", which leads to {share}"
    return [NetworkUse(_visible(f"{user} opens the network path {shown}{link}"), True, share, is_file=True)]


def _active_nodes(resolved: ResolvedDiagram) -> Iterator[Node]:
    for node in resolved.nodes.values():
        if not (node.disabled or node.bypassed):
            yield from _active_nodes(node.inner) if node.inner else _each_copy(node)


def _each_copy(node: Node) -> list[Node]:
    """Each may reach another host. More than a graph may have are refused before any opens."""
    if not (node.count and isinstance(node.block, NetworkBlock)):
        return [node]
    copies = np.arange(min(node.count, limits.BLOCKS))[:, None]
    return [group_of(node, members, lambda _: None, Faults(collect=True)) for members in copies]


def _visible(text: str) -> str:
    """So that no control character can hide a part of it."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
