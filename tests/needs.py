import os

import pytest


def require(found, what):
    """Skip a test that lacks a program, except in CI, which must run everything."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
