"""Every public name has a NumPy-style docstring, and every example in one runs."""

import contextlib
import dataclasses
import doctest
import inspect
import re
import shutil
import warnings
from functools import cached_property
from importlib import import_module

import pytest

import netrisk
from tests.interface.example_market import Names, write_files

PACKAGES = ("netrisk", "netrisk.analytics", "netrisk.adapters", "netrisk.report")
SECTIONS = ["Parameters", "Attributes", "Returns", "Notes", "Examples"]
NOT_CONSTRUCTED = {"MarketHistory"}  # it comes from a store, or from `from_returns`
INTERNAL = {"Store.unpublished"}  # it was released, but takes a writer, which users cannot make
CHANGES_THE_STORE = {"Project.restore", "Project.compact"}

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")


def public_objects():
    """The exported functions and classes, and those classes' own methods and properties, by name."""
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            thing = found[name] = getattr(package, name)
            members = vars(thing) if inspect.isclass(thing) else {}
            for member_name, member in members.items():
                code = member.fget if isinstance(member, property) else getattr(member, "func", member)
                code = getattr(code, "__func__", code)
                is_ours = inspect.isfunction(code) and code.__module__.startswith("netrisk.")
                if is_ours and not member_name.startswith("_"):
                    is_property = isinstance(member, property | cached_property)
                    found[f"{name}.{member_name}"] = member if is_property else code
    return {name: thing for name, thing in found.items() if name not in INTERNAL}


PUBLIC = public_objects()


def sections_of(thing):
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described_in(section):
    """The names of its entries that have a type, or are **keywords, and have text beneath them."""
    entries = re.findall(r"^(?:([\w, ]+) : .+|\*\*(\w+))\n {4}\S", section, flags=re.MULTILINE)
    return {name for names, keywords in entries for name in (names or keywords).split(", ")}


def faults_of(name, thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    summary = text.partition("\n\n")[0]
    if not summary.endswith(".") or "\n" in summary:
        return ["it does not start with one line that is a sentence"]
    sections = sections_of(thing)
    faults = []
    if list(sections) != [title for title in SECTIONS if title in sections]:
        faults.append(f"its sections are not among {SECTIONS}, in that order")
    if isinstance(thing, property | cached_property):
        return faults
    if ">>> " not in sections.get("Examples", ""):
        faults.append("it has no example")

    described = described_in(sections.get("Parameters", ""))
    if dataclasses.is_dataclass(thing):
        described |= described_in(sections.get("Attributes", ""))
        needed = {field.name for field in dataclasses.fields(thing)}
    elif name in NOT_CONSTRUCTED or (inspect.isclass(thing) and issubclass(thing, Exception)):
        needed = set()
    else:
        needed = set(inspect.signature(thing).parameters) - {"self", "cls"}
    needed = {parameter for parameter in needed if not parameter.startswith("_")}
    faults += [f"{parameter} is not described" for parameter in sorted(needed - described)]
    return faults + [f"{parameter} does not exist" for parameter in sorted(described - needed)]


def test_every_public_name_is_documented():
    assert {"Project.risk", "Forecast.from_covariance", "Forecast.calendar", "shock"} <= PUBLIC.keys()
    faults = [f"{name}: {fault}" for name, thing in PUBLIC.items() for fault in faults_of(name, thing)]
    assert not faults, "\n".join(faults)


def test_what_a_docstring_lacks_is_found():
    def scaled(weights, factor):
        """The weights, scaled.

        Parameters
        ----------
        weights : pandas.Series
            By asset.
        multiple : float
            What they are multiplied by.
        """

    lacking = ["it has no example", "factor is not described", "multiple does not exist"]
    assert faults_of("scaled", scaled) == lacking
    assert faults_of("bare", lambda: None) == ["it does not start with one line that is a sentence"]


class ShownOutputOnly(doctest.OutputChecker):
    """An example that shows no output need only run, since its figures depend on the data."""

    def check_output(self, want, got, optionflags):
        return not want or super().check_output(want, got, optionflags)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("examples")
    with contextlib.chdir(path), warnings.catch_warnings():
        warnings.simplefilter("ignore", netrisk.NetriskWarning)
        write_files()
    return path


@pytest.fixture(scope="module")
def shared_names(folder):
    with contextlib.chdir(folder):
        names = Names()
        with names.project:
            yield names


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
@pytest.mark.slow
def test_example_runs(name, folder, shared_names, tmp_path, monkeypatch):
    text = PUBLIC[name].__doc__
    names = shared_names
    if name in CHANGES_THE_STORE:
        monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))
        names = Names()
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    words = re.findall(r"(?<![.\w])[a-z]\w*", "".join(line.source for line in example.examples))
    example.globs = {word: getattr(names, word) for word in set(words).intersection(dir(names))}
    failures = []
    doctest.DocTestRunner(ShownOutputOnly(), verbose=False).run(example, out=failures.append)
    assert not failures, "".join(failures)
