import ast
import inspect
import re
import runpy
from pathlib import Path

import fdasyn_geo as fg
from fdasyn_geo.cleaning.limits import CleanOptions
from fdasyn_geo.cli import _arguments
from fdasyn_geo.synthesis.options import SynthesisOptions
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


def test_the_signatures_have_the_defaults_of_the_typed_options():
    for function, typed in ((fg.synthesize, SynthesisOptions), (fg.preprocess, CleanOptions)):
        defaults = {
            name: each.default for name, each in inspect.signature(function).parameters.items()
        }
        assert vars(typed()).items() <= defaults.items()
        assert set(defaults) - set(vars(typed())) <= {"trips", "client", "progress"}


def test_the_library_still_says_each_phrase_that_the_plugin_rewords():
    wording = runpy.run_path(str(PACKAGE.parent / "qgis_plugin" / "algorithms" / "wording.py"))
    texts = [
        node.value
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    fixed = [phrase for phrase in wording["_PHRASES"] if not re.search(r"method=|\[omx", phrase)]
    assert [phrase for phrase in fixed if not any(phrase in text for text in texts)] == []
