"""A setting with what there is of it."""

from typing import NamedTuple

from jaxopt_ia._results.result import Result
from jaxopt_ia._studies.manifest import Setting


class Stored(NamedTuple):
    setting: Setting
    result: Result | None
    versions: set[str]
