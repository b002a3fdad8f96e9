"""What a reader has to tell besides the numbers."""

import dataclasses


@dataclasses.dataclass
class Report:
    format: str = ""
    details: list[str] = dataclasses.field(default_factory=list)  # the counts, and what was chosen or left out
    doubts: list[str] = dataclasses.field(default_factory=list)  # each becomes a warning
    places: int | None = None  # the decimal places that are kept, if the numbers had to be rounded
    slack: int = 0  # rounding moves no sum by more than so many units of the last place


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
