"""An IPython extension for the build's kernels. It drops work that no page shows."""

from __future__ import annotations

import gc
from typing import Any


def collect_seldom() -> None:
    """Imports, SymPy and Sphinx make many lasting objects, which Python would search again and again."""
    gc.set_threshold(200_000, 20, 20)


def load_ipython_extension(shell: Any) -> None:
    collect_seldom()
    import matplotlib.pyplot as plt

    plt.get_backend()  # loading the backend installs the hook
    plt.uninstall_repl_displayhook()  # it would draw each figure in pixels, before the SVG is made
