"""`warnings.catch_warnings` is not safe on threads, and numba and pandas use it on ours."""

import threading
import warnings

import numba
import pytest

from fdasyn_geo.support.errors import FdasynWarning, messages_to, warn
from fdasyn_geo.support.runner import Runner


def test_tasks_that_catch_warnings_out_of_turn_swallow_no_later_ones(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    entered, left = [threading.Event(), threading.Event()], threading.Event()

    def task(number):
        assert not number or entered[0].wait(10)
        with warnings.catch_warnings(record=True):
            entered[number].set()
            assert (left if number else entered[1]).wait(10)
        left.set()

    with pytest.warns(FdasynWarning, match="left out"):
        Runner().map("", task, [0, 1])
        warn("Some were left out.")


def test_a_front_end_hears_warnings_while_another_library_catches_them():
    heard = []
    with messages_to(lambda *message: heard.append(message)), warnings.catch_warnings(record=True):
        warn("Some were left out.")
    assert heard == [("Some were left out.", True)]
