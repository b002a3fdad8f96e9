"""Opening the folders of studies and files of runs."""

import dataclasses
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._results import keys
from jaxopt_ia._results.merging import merged
from jaxopt_ia._results.reading import Piece, read_pieces
from jaxopt_ia._results.result import Result
from jaxopt_ia._results.runs import content_of, family_of, origins
from jaxopt_ia._spec.calls import explained
from jaxopt_ia._spec.config import setting
from jaxopt_ia._spec.textfiles import matching
from jaxopt_ia._studies import manifest
from jaxopt_ia._studies.manifest import Setting
from jaxopt_ia._studies.parts import BLOCK, Parts
from jaxopt_ia._studies.stored import Stored
from jaxopt_ia._studies.study import Study
from jaxopt_ia._version import STREAMS


@explained
def load(folder: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> Study:
    """Read a stored study, finished or not; a .csv or .parquet file of runs; or a list of such paths.

    Runs of one setting and budget under different seeds become one result. Nothing is executed or changed.
    """
    paths = _paths(folder)
    stored = _folder(paths[0]) if len(paths) == 1 and not _is_file(paths[0]) else _joined(paths)
    study = Study(tuple(stored), tuple(result for _, result, _ in stored if result))
    if study.partial:
        used, planned = sum(result.runs for result in study), sum(each.setting.runs for each in stored)
        cause = "lacks its last runs" if any(map(_is_file, paths)) else "is unfinished"
        blocks = f", in whole blocks of {BLOCK}" * (not all(map(_is_file, paths)))
        warnings.warn(
            f"The study in {', '.join(map(str, paths))} {cause}, so its results are partial: {used:,} of {planned:,} "
            f"runs{blocks}.",
            stacklevel=3,
        )
    return study


def _paths(given: Any) -> list[Path]:
    listed: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not listed or not all(isinstance(each, str | os.PathLike) for each in listed):
        raise InputError(f"load takes a study's folder, a file of runs, or a list of such paths, not {quoted(given)}.")
    paths = [Path(each).expanduser() for each in listed]
    return [Path(found) for path in paths for found in ([str(path)] if path.exists() else matching(str(path)))]


def _is_file(path: Path) -> bool:
    return not path.is_dir() and path.suffix.lower() in (".csv", ".parquet")


def _folder(path: Path) -> list[Stored]:
    if path.is_file():
        raise InputError(f"{path} is not the folder of a study, nor a file of runs, which ends in .csv or .parquet.")
    settings, parts = manifest.read(path), Parts(path, mend=False)
    return [Stored(each, *parts.result(each)) for each in settings]


def _joined(paths: list[Path]) -> list[Stored]:
    pieces, waiting, sources = [], [], {}
    for path in paths:
        if not _is_file(path):
            for each in _folder(path):
                if each.result:
                    pieces.append(Piece(each.result, path, True, each.versions))
                    sources[id(each.result)] = each.setting.source
                else:
                    waiting.append(each)
        elif path.exists():
            pieces += read_pieces(path)
        else:
            raise InputError(f"Cannot load {path}: there is no such file.")
    stored = []
    for result, own in merged(pieces):
        source = sources.get(id(own[0].result), "") if len(own) == 1 else ""
        stored.append(Stored(_setting(result, source), result, set().union(*(piece.versions for piece in own))))
    return stored + waiting


def _setting(result: Result, source: str) -> Setting:
    spec = keys.spec_of(result, "problem")
    family = f"{spec.name}:{','.join(setting(*item) for item in spec.given.items() if item[0] != 'n')}".rstrip(":")
    fields = {field.name: getattr(result, field.name, None) for field in dataclasses.fields(Setting)}
    fields |= {"seed": origins(result)[0].seed, "runs": result.planned_runs, "trace": bool(result.trace)}
    fields |= {"bound": None if result.bound is None else float(result.bound), "content": content_of(result)}
    return Setting(**fields | {"family": family_of(result) or family, "streams": STREAMS, "source": source})  # type: ignore[arg-type]
