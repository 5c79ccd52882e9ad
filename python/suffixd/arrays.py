"""The suffix array of a text, and what follows from it."""

from . import _native
from .results import Node
from .symbols import Numbers, Pattern, Symbols, unpack


def _node(fields: list[int] | None) -> Node | None:
    return None if fields is None else Node(*fields)


class Arrays:
    """A part of `Text`. With `within`, an offset and a length, that stretch stands for the whole text."""

    _native: _native.Text

    def suffixes(self, rank: int = 0, count: int = 1, *, within: tuple[int, int] | None = None) -> Numbers:
        """`count` entries of the suffix array from `rank` on; fewer at its end."""
        return self._native.suffixes(rank, count, within)

    def rank(self, offset: int, *, within: tuple[int, int] | None = None) -> int:
        """How many suffixes are smaller than the one at `offset`."""
        return self._native.rank(offset, within)

    def lcps(self, rank: int = 0, count: int = 1) -> Numbers:
        """For each of those suffixes, how many symbols it shares with the one before."""
        return self._native.lcps(rank, count)

    def bwt(self, rank: int = 0, count: int = 1, *, within: tuple[int, int] | None = None) -> Symbols:
        """For each of those suffixes, the symbol before it: the Burrows-Wheeler transform."""
        return unpack(self._native.bwt(rank, count, within), self._native.width())

    def lce(self, a: int, b: int, *, back: bool = False) -> int:
        """How many symbols agree from two offsets on, or with `back` just before them."""
        return self._native.lce(a, b, back)

    def least_rotation(self, offset: int, length: int) -> int:
        """Where in that stretch its least rotation starts."""
        return self._native.least_rotation(offset, length)

    def node(self, pattern: Pattern) -> Node | None:
        """The suffix tree's node at or below the end of the pattern, if that occurs."""
        return _node(self._native.node(pattern))

    def child(self, node: Node, symbol: int) -> Node | None:
        """The node's child along a symbol."""
        return _node(self._native.child((node.start, node.end), symbol))

    def children(self, node: Node) -> list[Node]:
        """In order. A suffix that ends at the node is the first, of the same depth."""
        return [Node(*fields) for fields in self._native.children((node.start, node.end))]

    def parent(self, node: Node) -> Node | None:
        """None for the root."""
        return _node(self._native.parent((node.start, node.end)))

    def link(self, node: Node) -> Node:
        """The node of this one's label less its first symbol."""
        return Node(*self._native.link((node.start, node.end)))
