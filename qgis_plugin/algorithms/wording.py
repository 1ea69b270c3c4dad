"""The library's messages, in the words that the dialogs use."""

from __future__ import annotations

import re

_SET_UP_AGAIN = "Run “Set up and check” with “Set up again”"
# By the key with which a message marks a phrase that suits Python alone.
INSTEAD = {
    "anchored": "the method “Anchored”",
    "private": "the method “Private”",
    "paper": "the method “The paper's”",
    "dayfirst": "Set `dayfirst`",
    "area": "Set `area`",
    "timed_lines": "Use",
    "preprocess": "Run “Clean GPS data into trips”",
    "split_by_person": "“Hold out people for testing”",
    "coordinates": "Add the table as a point layer, with Layer > Add Layer > Add Delimited Text "
    "Layer",
    "layer": "Add the one to read to QGIS, and choose it as the layer",
    "encoding": "add the file to QGIS with its encoding, and choose it as the layer",
    "person_id": "person field",
    "install": _SET_UP_AGAIN,
    "ignore_oneway": "tick “Ignore one-way streets” under Advanced Parameters",
    "ignore_weights": "tick “Ignore survey weights” under Advanced Parameters",
}
_PHRASE = re.compile(r"`([a-z][a-z0-9_]*)\|([^`]+)`")
_OPTION_OR_COLUMN = re.compile(r"`([a-z][a-z0-9_]*)`|'[^' ]*'|\bcolumn(s?)\b")


def in_the_dialogs_words(message: str, labels: dict[str, str]) -> str:
    """`labels` has the dialog's label for each of the library's option names."""

    def spelled(match: re.Match[str]) -> str:
        option, plural = match.groups()
        if option is None:
            return match[0] if plural is None else f"field{plural}"
        return f"“{labels[option].split(' (')[0]}”" if option in labels else option

    message = _PHRASE.sub(lambda mark: INSTEAD.get(mark[1], mark[2]), message)
    return _OPTION_OR_COLUMN.sub(spelled, message)
