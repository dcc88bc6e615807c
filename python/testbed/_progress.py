"""Shows progress as a bar in a notebook, and as one line on a terminal."""

import html
import sys
from typing import Any


class Progress:
    def __init__(self, is_wanted: bool) -> None:
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        self.is_in_notebook = is_wanted and hasattr(shell, "kernel")
        self.is_on_terminal = is_wanted and not self.is_in_notebook and bool(sys.stderr) and sys.stderr.isatty()
        self.handle: Any = None

    def show(self, share: float, text: str) -> None:
        if self.is_in_notebook:
            self._display(
                {"text/html": f'<progress value="{share}"></progress> {html.escape(text)}', "text/plain": text}
            )
        elif self.is_on_terminal:
            print(f"\r\033[K{text}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.handle:
            self._display({"text/html": "", "text/plain": ""})
        elif self.is_on_terminal:
            self.show(0, "")

    def _display(self, content: dict[str, str]) -> None:
        if self.handle:
            self.handle.update(content, raw=True)
        else:
            self.handle = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
