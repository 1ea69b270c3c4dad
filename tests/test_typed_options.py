"""The options that functions hand on are declared for editors, and match their takers' own."""

import inspect
from typing import Unpack, get_args, get_origin, get_type_hints

import pytest

import fdasyn_geo as fg
from fdasyn_geo.workflows.options import CLEANING, COUNTING, READING


def arguments(function):
    return {*inspect.signature(function).parameters} - {"trips", "curves"}


@pytest.mark.parametrize(
    ("function", "taken"),
    [
        (fg.fit, arguments(fg.synthesize)),
        (fg.audit, arguments(fg.synthesize)),
        (fg.release, {*arguments(fg.synthesize), *READING, *CLEANING, *COUNTING}),
        (fg.tune, arguments(fg.functional.tune_curves)),
    ],
)
def test_every_option_is_declared(function, taken):
    hint = get_type_hints(function)["options"]
    assert get_origin(hint) is Unpack
    assert {*get_args(hint)[0].__annotations__} == taken - arguments(function)
