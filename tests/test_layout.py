import inspect
import pickle
import re
import runpy
from pathlib import Path

import pytest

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


def test_each_phrase_that_suits_python_alone_has_words_for_the_dialogs():
    wording = runpy.run_path(str(PACKAGE.parent / "qgis_plugin" / "algorithms" / "wording.py"))
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    keys = set(re.findall(r"`([a-z_]+)\|", source)) - {"key"}
    assert keys | {"anchored", "private", "paper"} == set(wording["INSTEAD"])


def test_an_error_names_its_options_and_each_front_end_spells_them():
    wording = runpy.run_path(str(PACKAGE.parent / "qgis_plugin" / "algorithms" / "wording.py"))
    with pytest.raises(fg.FdasynError) as caught:
        fg.synthesize("no file is opened", n_trips=0)
    error = pickle.loads(pickle.dumps(caught.value))  # as from a Dask worker
    assert error.options == ("n_trips",)
    assert str(error).startswith("n_trips must be")
    assert _arguments.with_flags(error.marked).startswith("--n-trips must be")
    labels = {"n_trips": "Number of trips (not set: all)"}
    assert wording["in_the_dialogs_words"](error.marked, labels).startswith(
        "“Number of trips” must"
    )
