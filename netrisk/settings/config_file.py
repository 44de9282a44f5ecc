"""The config file, read as people save it and with tickers left as text."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from netrisk.core.errors import InputError, SettingsError, warn
from netrisk.settings.files import TableFile
from netrisk.settings.secrecy import is_address
from netrisk.tables import limits
from netrisk.tables.dates import DateReader
from netrisk.tables.text import TextFile, require_file

# Settings that hold names, in which even TRUE and NULL are text.
_NAMES = ("tickers", "exclude", "levels", "missing", "proxies", "trust", "cash", "book")
# The depths under a top-level setting at which the user makes up the keys.
_OWN_KEYS = {
    "models": [1],
    "characteristics": [1],
    "proxies": [1],
    "funds": [1, 2],
    "references": [1],
    "instruments": [1],
    "scenarios": [1, 3],
    "portfolios": [1, 4],
}
_MAX_VALUES = 500_000
_MAX_DEPTH = 30
_CONSTANTS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NOT_QUOTED = re.compile(r"""("[^"\n]*"|(?<!\w)'[^'\n]*')|[\t\xa0]""")


def read_config_file(path: Path) -> dict[str, Any]:
    """The settings in a YAML file, not yet validated."""
    path = Path(path)
    try:
        require_file(path, limits.MAX_CONFIG_BYTES)
        text = ""
        for block in TextFile(path).blocks(limits.MAX_CONFIG_BYTES):
            text += block.decode()
            limits.require_bytes(
                str(path), len(text), limits.MAX_CONFIG_BYTES, "Check that it is the right file."
            )
        _warn_of_unclear_tabs(text, path)
        documents = [node for node in yaml.compose_all(_tidied(text), yaml.BaseLoader) if node.value]
        given = _value(documents[0], path, count()) if documents else {}
    except InputError as error:
        raise SettingsError(str(error)) from None
    except yaml.MarkedYAMLError as error:
        line = f" near line {error.problem_mark.line + 1}" if error.problem_mark else ""
        # A password that starts with * or ! is quoted as an alias or a tag.
        problem = re.sub(r"(alias|handle) ['\"].*", r"\1", error.problem or "")
        raise SettingsError(
            f"{path} is not valid YAML{line}: {problem}. Check the indentation, put a space after each "
            "colon, and put single quotes round a value with signs such as : # % or \\."
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise SettingsError(f"{path} is not a YAML file. Write a new one with `netrisk init`.") from None
    if len(documents) > 1:
        raise SettingsError(f"{path} holds several YAML documents. Remove the line of --- between them.")
    if not isinstance(given, dict):
        raise SettingsError(
            f"{path} holds no settings. Write each as `name: value`, with a space after the colon."
        )
    return given


def _warn_of_unclear_tabs(text: str, path: Path) -> None:
    """Beside several depths of spaces, a tab could stand for any of them."""
    tabbed = re.search(r"(?m)^ *\t[ \t]*[^\s#]", text)
    if tabbed and len(set(re.findall(r"(?m)^ +(?=[^\s#])", text))) > 1:
        line = text.count("\n", 0, tabbed.start()) + 1
        warn(f"Line {line} of {path} is indented with a tab, which was taken as one level. Use spaces.")


def _tidied(text: str) -> str:
    """Undo what editors and word processors do to YAML."""
    text = re.sub("[\ufeff\u200b]", "", text.replace("\r\n", "\n"))
    text = re.sub(r"(?m)^```\w*$", "", text)  # pasted from a manual
    step = min(map(len, re.findall(r"(?m)^ +(?=[^\s#])", text)), default=2)  # what a tab stands for
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda indent: indent[0].replace("\xa0", " ").expandtabs(step), text)
    text = re.sub(r"(?<=[\s\[,])[“„]([^“”\n]*)[”“](?=\s|[,\]}]|$)", r'"\1"', text)
    text = re.sub(r"(?<=[\s\[,])‘([^‘’\n]*)’(?=\s|[,\]}]|$)", r"'\1'", text)
    # In double quotes, the backslashes of C:\new\table.csv would be escapes.
    text = re.sub(r'"((?:[A-Za-z]:|\.\.?)\\(?!\\)[^"\'\n]*)"', r"'\1'", text)
    return _NOT_QUOTED.sub(lambda found: found[1] or " ", text)


def _value(node: yaml.Node, path: Path, counter: Iterator[int], above: tuple[str, ...] = ()) -> Any:
    # A few aliases can stand for billions of values, or for themselves.
    if next(counter) > _MAX_VALUES or len(above) > _MAX_DEPTH:
        raise SettingsError(
            f"{path} is over the limit of {_MAX_VALUES:,} values or {_MAX_DEPTH} levels. Shorten it."
        )
    if isinstance(node, yaml.ScalarNode):
        is_text = node.style or (node.value and set(above[-2:]) & set(_NAMES))
        return node.value if is_text else _scalar(node.value)
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, path, counter, (*above, "")) for item in node.value]
    return _block(node, path, counter, above)


def _block(node: yaml.Node, path: Path, counter: Iterator[int], above: tuple[str, ...]) -> dict[str, Any]:
    """`above` holds the settings that it stands under, with "" for a list's item or a user's own key."""
    merged: dict[str, Any] = {}  # from other blocks, by YAML's `<<`
    own: dict[str, Any] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise SettingsError(
                f"{path} has no plain name for the setting in line {line}. Write `name: value`."
            )
        name = key_node.value
        is_made_up = bool(above) and len(above) in _OWN_KEYS.get(above[0], ())
        if (len(above) < 2 or above[0] == "portfolios") and not is_made_up:
            name = re.sub(r"[ -]", "_", name.strip().lower())
        if is_address(key_node.value):
            raise SettingsError(
                f"{path} has an address in place of a setting's name in line {line}. Write `name: value`, "
                "with a space after the colon."
            )
        if name in own:
            raise SettingsError(f"{path} sets '{name}' twice, the second time in line {line}. Keep one.")
        value = _value(value_node, path, counter, (*above, "" if is_made_up else name))
        if name == "<<" and isinstance(value, dict):
            merged |= value
        elif name == "start" and above in (("yahoo",), ("backtest",)) and value is not None:
            own[name] = _as_date(value, path)
        elif value_node.value != "" or value is not None or is_made_up:
            own[name] = value  # a setting left blank keeps its default
    return merged | own


def _as_date(given: Any, path: Path) -> Any:
    dates = DateReader(TableFile(), str(path))
    try:
        return dates.read([str(given)])[0].item() if dates.is_date(str(given)) else given
    except InputError:
        raise SettingsError(
            f"In {path}, {given} could be day first or month first. Write YYYY-MM-DD."
        ) from None


def _scalar(text: str) -> Any:
    """YAML 1.1 would make booleans of NO and ON, and numbers of 0700 and 18:30."""
    if text.lower() in _CONSTANTS:
        return _CONSTANTS[text.lower()]
    if re.fullmatch(r"[-+]?(0|[1-9][\d_]{0,17}(?<!_))", text):
        return int(text.replace("_", ""))
    if re.fullmatch(r"[-+]?((0|[1-9]\d{0,17})(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", text):
        return float(text)
    try:
        return date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else text
    except ValueError:
        return text
