"""The public interface as plain facts. At a release, write them down: python tests/interface/record.py

Each entry has what it offers, which may only grow, and what it needs of its caller, which may only shrink.
"""

import contextlib
import dataclasses
import inspect
import json
import re
import sys
import tempfile
import warnings
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import duckdb
import numpy as np
import pandas as pd
import typer
from typer.testing import CliRunner

import netrisk
from netrisk.cli import build_app
from netrisk.cli.config import load_config

FOLDER = Path(__file__).parent
NEEDS = "needs "
_PACKAGES = ("netrisk", "netrisk.analytics", "netrisk.adapters", "netrisk.report")
_ANSWERS = (
    "status",
    "minvar",
    "risk book.csv --benchmark book.csv --horizon 4",
    *(f"risk book.csv --by {split}" for split in ("asset", "sector", "factor", "source")),
    "history --asset A0",
    "history --holdings book.csv",
    "schedule --next 1",
)


def interface():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        app = build_app()
        returns = _make_store(app)
        with netrisk.open("risk.duckdb") as store:
            facts = _names([store, netrisk.NetworkFactorModel(penalty="none", n_factors=2).fit(returns)])
        facts |= _commands(app) | _answers(app) | _settings(type(load_config(None)), "") | _sql()
    return {entry: sorted(set(found)) for entry, found in sorted(facts.items())}


def breaks(released, current):
    """What a program that was written against `released` would miss."""
    found = [f"{entry} is gone" for entry in released if entry not in current]
    for entry in released.keys() & current.keys():
        old, new = set(released[entry]), set(current[entry])
        found += [f"{entry} lost: {fact}" for fact in old - new if not fact.startswith(NEEDS)]
        found += [f"{entry} now {fact}" for fact in new - old if fact.startswith(NEEDS)]
    return sorted(found)


def signature_facts(function):
    facts = []
    for place, (name, one) in enumerate(inspect.signature(function).parameters.items()):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            facts.append(f"takes more, {one.kind.description}")
        elif name != "self" and not name.startswith("_"):
            facts += [f"{name} at {place}"] * (one.kind != one.KEYWORD_ONLY)
            facts += [f"{name} by name"] * (one.kind != one.POSITIONAL_ONLY)
            defaults = one.default if isinstance(one.default, tuple) and one.default else [one.default]
            facts += [NEEDS + name if part is one.empty else f"{name} = {part!r}" for part in defaults]
    return facts


def _make_store(app):
    random, assets = np.random.default_rng(0), [f"A{number}" for number in range(8)]
    days = pd.date_range("2024-01-05", periods=23, freq="W-FRI", name="date")
    returns = pd.DataFrame(0.02 * (random.normal(size=(23, 8)) + random.normal(size=(23, 1))), days, assets)
    returns.to_csv("returns.csv")
    table = pd.DataFrame({"sector": ["Oil", "Banks"] * 4, "weight": 1 / 8}, pd.Index(assets, name="ticker"))
    table["sector"].to_csv("sectors.csv")
    table["weight"].to_csv("book.csv")
    Path("config.yaml").write_text("returns: returns.csv\ngroups: sectors.csv\nmin_periods: 20\n")
    CliRunner().invoke(app, "run", catch_exceptions=False)
    return returns


def _names(instances):
    """The exported names, and the members of every class of ours that they give."""
    facts, waiting, seen = {}, [], set()
    for package in map(import_module, _PACKAGES):
        for name in package.__all__:
            thing = getattr(package, name)
            is_made = inspect.isclass(thing) and (
                dataclasses.is_dataclass(thing) or issubclass(thing, Exception)
            )
            facts[f"{package.__name__}.{name}"] = [] if is_made else signature_facts(thing)
            waiting += (
                [thing] if inspect.isclass(thing) else _classes_in(inspect.signature(thing).return_annotation)
            )
    while waiting:
        if (kind := waiting.pop()) in seen:
            continue
        seen.add(kind)
        for name, (found, gives) in _members(kind).items():
            facts[f"{kind.__name__}.{name}"] = found
            waiting += _classes_in(gives)
    for one in instances:
        facts |= {f"{type(one).__name__}.{name}": ["attribute"] for name in vars(one) if name[0] != "_"}
    return facts


def _members(kind):
    members = {}
    for base in reversed([base for base in kind.__mro__ if base.__module__.startswith("netrisk.")]):
        members |= {name: (["attribute"], hint) for name, hint in inspect.get_annotations(base).items()}
        for name, member in vars(base).items():
            if isinstance(member, property | cached_property):
                getter = member.fget if isinstance(member, property) else member.func
                members[name] = ["attribute"], inspect.signature(getter).return_annotation
            elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                method = getattr(kind, name)
                members[name] = (
                    ["method", *signature_facts(method)],
                    inspect.signature(method).return_annotation,
                )
    return {name: found for name, found in members.items() if not name.startswith("_")}


def _classes_in(hint):
    """Hints may be text, so classes are found by the last word of their names."""
    words = set(re.findall(r"(?<![\w.])(?:netrisk[\w.]*\.)?([A-Z]\w+)", str(hint)))
    modules = [module for name, module in sys.modules.items() if name.startswith("netrisk.")]
    found = [vars(module).get(word) for module in modules for word in words]
    ours = [kind for kind in found if inspect.isclass(kind) and kind.__module__.startswith("netrisk.")]
    return [kind for kind in ours if not isinstance(hint, type) or kind is hint]


def _commands(app):
    facts = {}
    for name, command in typer.main.get_command(app).commands.items():
        found = facts[f"command {name}"] = []
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for one in command.params:
            titles = (
                [f"argument {arguments.index(one)}"] if one in arguments else one.opts + one.secondary_opts
            )
            for title in titles:
                found.append(title if getattr(one, "is_flag", False) else f"{title} VALUE")
                found += [
                    f"{title} {choice}"
                    for choice in getattr(one.type_descriptor.annotation, "__members__", ())
                ]
                found += [f"{title} repeats"] * one.multiple + [NEEDS + title] * one.required
    return facts


def _answers(app):
    """The keys of what the commands print for programs, and the names of the figures of `risk`."""
    facts = {}
    for line in _ANSWERS:
        rows = json.loads(CliRunner().invoke(app, f"{line} --format json", catch_exceptions=False).stdout)
        facts[f"output of {line}"] = [
            *rows[0],
            *(f"row {row['measure']}" for row in rows if "measure" in row),
        ]
    return facts


def _settings(block, above):
    facts = {}
    for name, field in block.model_fields.items():
        kinds = _leaves(field.annotation)
        found = facts[f"setting {above}{name}"] = [NEEDS + "a value"] * field.is_required()
        found += [
            f"may be {word}" for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)
        ]
        if isinstance(field.default, str | int | float | Path):
            found.append(f"default {field.default}")
        for inner in (kind for kind in kinds if hasattr(kind, "model_fields")):
            facts |= _settings(inner, f"{above}{name}.")
            if not _takes_a_number(inner):
                found += [NEEDS + key for key, one in inner.model_fields.items() if one.is_required()]
    return facts


def _takes_a_number(block):
    """Such a block can take the place of a setting that was a number, since none of its keys is needed."""
    try:
        block.model_validate(0.5)
    except ValueError:
        return False
    return True


def _leaves(kind):
    is_leaf = get_origin(kind) is Literal or not get_args(kind)
    return [kind] if is_leaf else [leaf for part in get_args(kind) for leaf in _leaves(part)]


def _sql():
    with duckdb.connect("risk.duckdb", read_only=True) as store:
        views = store.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall()
        facts = {
            f"view {view}": [
                f"{name} {kind}" for name, kind, *_ in store.sql(f'DESCRIBE "{view}"').fetchall()
            ]
            for (view,) in views
        }
        macros = store.sql(
            "SELECT function_name, function_type, parameters FROM duckdb_functions() WHERE NOT internal"
        )
        for name, kind, parameters in macros.fetchall():
            facts[f"macro {name}"] = [kind, *(f"{one} at {place}" for place, one in enumerate(parameters))]
    return {entry: found for entry, found in facts.items() if " _" not in entry}


if __name__ == "__main__":
    path = FOLDER / f"{netrisk.__version__}.json"
    if path.exists():
        sys.exit(f"{path} exists, and a release's record never changes. Raise the version first.")
    lines = [f"{json.dumps(entry)}: {json.dumps(found)}" for entry, found in interface().items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Wrote {path}.")
