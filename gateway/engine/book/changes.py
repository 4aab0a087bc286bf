"""How a book says that it has changed, without knowing who follows it."""

from mypy_extensions import mypyc_attr


@mypyc_attr(acyclic=True)
class ChangeSignal:
    """While it is armed, the next change adds its symbol to a list and disarms it.

    So a change costs next to nothing, and the feed looks only at the symbols in that list.
    """

    def __init__(self, symbol: str, changed: list[str]) -> None:
        self.is_armed = False
        self._symbol = symbol
        self._changed = changed

    def note(self) -> None:
        if self.is_armed:
            self.is_armed = False
            self._changed.append(self._symbol)
