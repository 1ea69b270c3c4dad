"""The library's messages, in the words that the dialogs use."""

from __future__ import annotations

import re

_PHRASES = {
    "Set dayfirst to true or false": "Set dayfirst",
    "Give them a 'timestamps' column or M values, or use": "Use",
    "Run preprocess": "Run “Clean GPS data into trips”",
    "method='anchored'": "the method “Anchored”",
    "method='private'": "the method “Private”",
    "Set area to (west, south, east, north) or to a polygon layer": "Set area",
    "Set x_column and y_column to the longitude and the latitude": "Add the table as a point "
    "layer, with Layer > Add Layer > Add Delimited Text Layer",
    "Set layer to the one to read": "Add the one to read to QGIS, and choose it as the layer",
    "set encoding": "add the file to QGIS with its encoding, and choose it as the layer",
    "a person_id": "a person",
    "no person_id": "no person field",
    "Install it, or use": "Run “Set up and check” with “Set up again”, or use",
    "Install fdasyn-geo with its [omx] extra": "Run “Set up and check” with “Set up again”",
    "set oneway_column to '' to ignore it": "tick “Ignore one-way streets” under Advanced "
    "Parameters",
    "split_by_person": "“Hold out people for testing”",
}
_NAME = re.compile(r"'[^' ]*'|(\b(?:[Ss]et|check) )?\b([a-z][a-z0-9_]+)\b( applies| must)?")


def in_the_dialogs_words(message: str, labels: dict[str, str]) -> str:
    """`labels` has the dialog's label for each of the library's option names."""
    for phrase, instead in _PHRASES.items():
        message = message.replace(phrase, instead)

    def spelled(match: re.Match[str]) -> str:
        before, word, after = match.groups()
        if word in labels and (before or after or "_" in word):
            return f"{before or ''}“{labels[word].split(' (')[0]}”{after or ''}"
        return {"column": "field", "columns": "fields"}.get(match[0], match[0])

    return _NAME.sub(spelled, message)
