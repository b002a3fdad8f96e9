"""Joining what a study asks for with what its folder holds, so that runs are never mixed."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxopt_ia._engines.choice import ENGINES
from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._studies import manifest, parts
from jaxopt_ia._studies.grid import Entry
from jaxopt_ia._studies.manifest import Setting
from jaxopt_ia._studies.parts import Parts


def admit(folder: Path, store: Parts, entries: list[Entry]) -> list[Entry]:
    """Enter the settings in the folder's manifest, and return them as they are to be run. A refusal changes nothing."""
    known: list[Setting] = []
    with contextlib.suppress(manifest.DamagedError):
        known = manifest.read(folder) if (folder / manifest.NAME).exists() else []
    _check_same_randomness(folder, entries[0].setting, map(vars, known) if known else store.origins())
    listed = {setting.key for setting in known}
    entries = [_with_stored_engine(folder, store, listed, entry) for entry in entries]
    settings = _merged(folder, store, known, [entry.setting for entry in entries])
    if not known and (folder / manifest.NAME).exists():
        parts.set_aside(folder / manifest.NAME, "It is written anew.")
    manifest.write(folder, settings)
    return entries


def _with_stored_engine(folder: Path, store: Parts, listed: set[str], entry: Entry) -> Entry:
    """Another engine makes other runs. The names of the files tell which one it was, even without a manifest."""
    asked = entry.setting
    stored = [each for each in (dataclasses.replace(asked, engine=name) for name in ENGINES) if store.has_files(each)]
    engines = [each.engine for each in stored if each.key in listed] or [each.engine for each in stored]
    if not engines or asked.engine in engines:
        return entry
    if not entry.automatic:
        raise InputError(
            f"{folder} holds {asked.algorithm} on {asked.problem} from the {engines[0]} engine, and {asked.engine} "
            f'makes other runs. Set engine = "{engines[0]}" or "auto", or use another folder.'
        )
    return entry.with_engine(engines[0])


def _merged(folder: Path, store: Parts, known: list[Setting], asked: list[Setting]) -> list[Setting]:
    """The settings that the folder is to hold: those asked for, and any others that it has."""
    merged = {setting.subject: setting for setting in known}
    contents = {name: content for setting in known if store.has_files(setting) for name, content in setting.contents}
    for new in asked:
        for name, content in new.contents:
            if contents.get(name, content) != content:
                raise InputError(
                    f"{'The file of ' * ('file=' in name)}{name} has changed since {folder} stored its runs, and runs "
                    "are never mixed. Restore it, give the new one another name, or use another folder."
                )
        old = merged.get(new.subject, new)
        kept = parts.unbiased(store.stored(dataclasses.replace(new, runs=old.runs))) if old.runs > new.runs else 0
        merged[new.subject] = dataclasses.replace(new, runs=max(new.runs, kept))
    wanted = {setting.key for setting in asked}
    return [setting for setting in merged.values() if setting.key in wanted or store.has_files(setting)]


def _check_same_randomness(folder: Path, asked: Setting, stored: Iterable[Mapping[str, Any]]) -> None:
    for origin in stored:
        if origin["streams"] != asked.streams:
            raise InputError(
                f"{folder} was made by a release of jaxopt-ia with other random streams, and runs are never mixed. "
                "It can still be loaded. Go on with that release, or use another folder."
            )
        for name in "seed", "start":
            if origin[name] != getattr(asked, name):
                raise InputError(
                    f"{folder} holds runs with {name} {quoted(origin[name])}, not {quoted(getattr(asked, name))}, "
                    f"and runs are never mixed. Restore the {name}, or use another folder."
                )
