"""A profile keeps an import's choices for the next file of its kind, as TOML."""

import json
from dataclasses import replace
from pathlib import Path

from kwhbank.importers.choices import Choices
from kwhbank.importers.files.settings import read_settings

# Whether a row is a correction, or may replace more data, is decided anew for each file.
_NEVER_KEPT = {"corrections", "additions", "replace"}


def load_profile(path: Path) -> Choices:
    """Raises ValueError, naming the cause, for a file that is not a profile."""
    settings = read_settings(path)
    choices = Choices()
    for option, setting in settings.items():
        for value in _values(option, setting):
            if option in _NEVER_KEPT or (option == "assume" and value in _NEVER_KEPT):
                raise ValueError(f"{value or option} is decided anew for each file")
            choices = choices.with_option(option, value)
    schedule = choices.time_of_use and str(path.parent / choices.time_of_use)
    return replace(choices, time_of_use=schedule, remembered=frozenset([*settings, *choices.map]))


def _values(option: str, setting: object) -> list[str]:
    if option in ("partial", "replace"):
        if not isinstance(setting, bool):
            raise ValueError(f"{option} must be true or false")
        return [""] if setting else []
    if option == "map" and isinstance(setting, dict):
        return [f"{column}={meaning}" for column, meaning in setting.items()]
    values = setting if isinstance(setting, list) else [setting]
    if not all(isinstance(v, str) or (option == "cycle-day" and type(v) is int) for v in values):
        raise ValueError(f"{option} must be text in quotes")
    return [str(value) for value in values]


def profile_text(choices: Choices) -> str:
    settings = {
        "as": choices.as_type,
        "sheet": choices.sheets,
        "account": choices.account,
        "meter": choices.meter,
        "time-zone": choices.time_zone,
        "cycle-day": choices.cycle_day if choices.cycle_day != 1 else None,
        "partial": choices.partial,
        "time-of-use": choices.time_of_use and str(Path(choices.time_of_use).resolve()),
        "encoding": choices.encoding,
        "assume": sorted(choices.assume - _NEVER_KEPT),
    }
    lines = ["# Options for `kwhbank import --profile`."]
    lines += [f"{option} = {_toml(value)}" for option, value in settings.items() if value]
    if choices.map:
        lines += ["", "[map]", *(f"{_toml(c)} = {_toml(m)}" for c, m in choices.map.items())]
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    """TOML writes text, numbers, true and lists as JSON does."""
    return json.dumps(value, ensure_ascii=False)
