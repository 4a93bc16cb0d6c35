"""The bibliography's style. Works are cited by surname and year, so they are listed that way."""

from __future__ import annotations

from functools import cache
from typing import Any

import pybtex.plugin
from pybtex.style.formatting.unsrt import Style

from booktools.markdown import surnames


class BySurname(Style):
    def __init__(self) -> None:
        super().__init__(name_style="lastfirst", abbreviate_names=True)
        self.sort = lambda entries: sorted(entries, key=_surnames_and_year)


def _surnames_and_year(entry: Any) -> tuple[list[str], str]:
    return [name.casefold() for name in surnames(entry)], entry.fields["year"]


def register() -> None:
    # Otherwise pybtex searches all the installed packages for each citation.
    pybtex.plugin.entry_points = cache(pybtex.plugin.entry_points)
    pybtex.plugin.register_plugin("pybtex.style.formatting", "by-surname", BySurname)
