"""Executing pages side by side, into the cache that Sphinx then reads. A failed run is never stored."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from tqdm import tqdm

_KERNEL_OPTIONS = [
    "--InlineBackend.figure_formats=svg",
    "--ext=booktools.kernel",
    "--log-level=ERROR",
]
_CELL_SECONDS = 600


class PageFailed(Exception):
    """A cell raised an error, or wrote to stderr."""


def execute(sources: Iterable[Path], cache_folder: Path) -> list[str]:
    """Run the pages that the cache lacks, and return a message for each that failed."""
    cache, waiting = get_cache(cache_folder), {}
    for source in sorted(sources, key=lambda path: -path.stat().st_size):  # long ones first
        text = source.read_text(encoding="utf-8")
        if is_myst_markdown_notebook(iter(text.splitlines())):
            notebook = read_myst_markdown_notebook(text, path=source)
            try:
                cache.match_cache_notebook(notebook)
            except KeyError:
                waiting[source] = notebook
    if not waiting:
        return []
    # A first scan of the fonts, if slow, says so on stderr. Here that is harmless.
    import matplotlib.font_manager  # noqa: F401

    failures = []
    with (
        ThreadPoolExecutor(_workers()) as pool,
        tqdm(total=len(waiting), desc="Executing", unit="page") as progress,
    ):
        runs = {pool.submit(_run, notebook): source for source, notebook in waiting.items()}
        try:
            for run in as_completed(runs):
                source = runs[run]
                try:
                    bundle = CacheBundleIn(run.result(), str(source))
                    cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
                except PageFailed as error:
                    failures.append(f"{source.name} failed. {error}")
                progress.set_postfix_str(source.stem, refresh=False)
                progress.update()
        finally:
            pool.shutdown(cancel_futures=True)
    return failures


def _workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def _run(notebook: Any) -> Any:
    client = NotebookClient(
        notebook,
        timeout=_CELL_SECONDS,
        record_timing=False,
        extra_arguments=_KERNEL_OPTIONS,
        shutdown_kernel="immediate",  # a graceful end often stalls for seconds
    )
    with tempfile.TemporaryDirectory() as folder:
        try:
            client.execute(cwd=folder)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise PageFailed(str(error)) from None
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                raise PageFailed(f"This cell:\n\n{cell.source}\n\nwrote to stderr:\n{output.text}")
    return notebook
