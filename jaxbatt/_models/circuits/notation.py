"""The text of a circuit, in the notation of impedance.py, as a tree.

chain  = item ("-" item)*
item   = name | "p(" chain ("," chain)+ ")"
name   = the letters of a kind of element, then any digits and underscores

Spaces may stand between any two of these, and between a kind and its number.
"""

import difflib
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeAlias

MAX_LENGTH = 2000  # characters
MAX_DEPTH = 16  # brackets inside each other

_TOKEN = re.compile(r"p\s*\(|[A-Za-z]+ +[0-9_]\w*|\w+|\S", re.ASCII)
_NAME = re.compile(r"([A-Za-z]+)[0-9_]*")
_SHOWN = 40  # The characters on either side of a fault that its message quotes.


class Leaf(NamedTuple):
    """One element, such as `CPE1`, whose kind is `CPE`."""

    name: str
    kind: str
    position: int


class Group(NamedTuple):
    """Two or more parts, in series or in parallel. No part is a group of the same sort."""

    parallel: bool
    parts: tuple["Node", ...]


Node: TypeAlias = Leaf | Group


def leaves(node: Node) -> Iterator[Leaf]:
    """The elements from left to right."""
    if isinstance(node, Leaf):
        yield node
    else:
        for part in node.parts:
            yield from leaves(part)


def in_series(node: Node) -> tuple[Node, ...]:
    """The parts that carry the whole current of a node, one after the other."""
    return node.parts if isinstance(node, Group) and not node.parallel else (node,)


def written(node: Node) -> str:
    """The text of a node."""
    if isinstance(node, Leaf):
        return node.name
    return f"p({','.join(map(written, node.parts))})" if node.parallel else "-".join(map(written, node.parts))


def fault(text: str, position: int, what: str, remedy: str = "") -> ValueError:
    """An error that points at a character of the text. The first one has the position 0."""
    start = max(position - _SHOWN, 0)
    shown = "".join(c if c.isprintable() else " " for c in text[start : position + _SHOWN])
    sentences = f"{what}, at position {position} of the circuit. {remedy}".rstrip()
    return ValueError(f"{sentences}\n    {shown}\n    {' ' * (position - start)}^")


def parse(text: str, kinds: Collection[str]) -> Node:
    """The tree of a circuit that is made of these kinds of element."""
    if len(text) > MAX_LENGTH:
        what = f"The text has {len(text)} characters and passes the limit of {MAX_LENGTH} on its length"
        raise fault(text, MAX_LENGTH, what)
    reader = _Reader(text, kinds)
    tree = reader.chain(0)
    token, position = reader.take()
    if token == ")":
        raise fault(text, position, "Unbalanced bracket: this ')' closes nothing")
    if token:
        remedy = "Join elements in series with '-', and in parallel as in p(R1,C1)."
        raise fault(text, position, f"Expected '-' or the end but found {token!r:.40}", remedy)
    return tree


class _Reader:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str, kinds: Collection[str]) -> None:
        self.text, self.kinds = text, kinds
        self.waiting = [(match[0], match.start()) for match in _TOKEN.finditer(text)][::-1]
        self.seen: dict[str, int] = {}

    def take(self) -> tuple[str, int]:
        """The next token and its position. At the end the token is empty."""
        return self.waiting.pop() if self.waiting else ("", len(self.text))

    def skip(self, token: str) -> bool:
        """Pass over the next token if it is this one."""
        return bool(self.waiting and self.waiting[-1][0] == token and self.waiting.pop())

    def chain(self, depth: int) -> Node:
        parts = [self.item(depth)]
        while self.skip("-"):
            parts.append(self.item(depth))
        return Group(False, tuple(parts)) if len(parts) > 1 else parts[0]

    def item(self, depth: int) -> Node:
        token, position = self.take()
        if token.startswith("p") and token.endswith("("):
            return self.parallel(position + len(token) - 1, depth + 1)
        return self.name(token.replace(" ", ""), position)

    def parallel(self, bracket: int, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise fault(self.text, bracket, f"The nesting of brackets passes the limit of {MAX_DEPTH} levels")
        branches = [self.chain(depth)]
        while self.skip(","):
            branches.append(self.chain(depth))
        token, position = self.take()
        if not token:
            raise fault(self.text, bracket, "Unbalanced bracket: this '(' is never closed")
        if token != ")":
            raise fault(self.text, position, f"Expected '-', ',' or ')' but found {token!r:.40}")
        if len(branches) < 2:
            remedy = "Separate two or more with commas, as in p(R1,C1)."
            raise fault(self.text, bracket, "This parallel block has only one branch", remedy)
        flat = [b.parts if isinstance(b, Group) and b.parallel else (b,) for b in branches]
        return Group(True, tuple(part for parts in flat for part in parts))

    def name(self, token: str, position: int) -> Leaf:
        if not token[:1].isalnum():
            remedy = "A bracket needs a p before it, as in p(R1,C1)." if token == "(" else ""
            found = repr(token) if token else "the end"
            raise fault(self.text, position, f"Expected an element such as R0 but found {found:.40}", remedy)
        match = _NAME.fullmatch(token)
        if match is None or match[1] not in self.kinds:
            letters = token.rstrip("0123456789_")[:40]
            near = [kind for kind in self.kinds if kind.lower() == letters.lower()]
            near = near or difflib.get_close_matches(letters, list(self.kinds), 1)
            remedy = (
                f"{f'Did you mean {near[0]}? ' if near else ''}A name is one of {', '.join(self.kinds)}, "
                "followed by digits or underscores. Add a kind of your own with elements=."
            )
            raise fault(self.text, position, f"Unknown element {token!r:.40}", remedy)
        if token in self.seen:
            remedy = f"It first stands at position {self.seen[token]}. Give each element its own number."
            raise fault(self.text, position, f"The name {token!r:.40} is repeated", remedy)
        self.seen[token] = position
        return Leaf(token, match[1], position)
