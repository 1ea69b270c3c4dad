import inspect
import re
from pathlib import Path

import fdasyn_geo as fg
from fdasyn_geo.cli import _arguments
from fdasyn_geo.workflows import options

PACKAGE = Path(fg.__file__).parent


def test_no_package_imports_a_private_module_of_another():
    imports = [
        (path, package, private)
        for path in PACKAGE.rglob("*.py")
        for package, private in re.findall(
            r"from (fdasyn_geo[\w.]*?)(?:\.| import )(_[a-z]\w*)", path.read_text(encoding="utf-8")
        )
    ]
    assert len(imports) > 20
    assert [
        (path.name, private)
        for path, package, private in imports
        if path.parent != PACKAGE.parent.joinpath(*package.split("."))
    ] == []


def test_each_package_says_what_it_is_for():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert (folder / "__init__.py").read_text(encoding="utf-8").startswith('"""'), folder


def test_the_front_ends_know_every_option_of_reading_and_cleaning():
    for function, names, flags in (
        (fg.read_trips, options.READING, _arguments.READING),
        (fg.preprocess, options.CLEANING, _arguments.CLEANING),
    ):
        _, *taken = inspect.signature(function).parameters
        assert set(taken) - {"progress"} == set(names) == set(flags)
