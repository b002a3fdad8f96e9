"""Matrix Market files, as adjacency matrices."""

import io
import re

from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_TITLE_ROWS
from jaxopt_ia._readers.edges import Graph
from jaxopt_ia._readers.lines import Lines


def banner_of(lines: Lines) -> int | None:
    head = enumerate(lines.texts[: MAX_TITLE_ROWS + 1], 1)
    return next((line for line, text in head if re.match(r'[\s",;]*%+ ?matrixmarket\W+matrix', text, re.I)), None)


def read_matrix_market(lines: Lines, banner: int, graph: Graph) -> None:
    """SciPy reads a clean copy. It names no line and passes over surplus text, so the entries are checked first."""
    from scipy.io import mmread

    kind = " ".join(lines.split(lines.texts[banner - 1].lower().partition("market")[2])[1:])
    found = re.fullmatch(r"(coordinate|array) (real|double|integer|unsigned-integer|pattern) (general|symmetric)", kind)
    if not found or kind.startswith("array pattern"):
        raise lines.error(
            f"A graph is a general or symmetric matrix of real numbers or a pattern, not {kind!r}.", banner
        )
    sparse, pattern = found[1] == "coordinate", found[2] == "pattern"
    lines.start = banner + 1
    header, header_line = lines.first(), lines.line
    if len(header) != 2 + sparse:
        raise lines.error(f"Expected the header 'ROWS COLUMNS{' ENTRIES' * sparse}'.")
    n = lines.size(header[0], "rows")
    if n != lines.size(header[1], "columns"):
        raise lines.error("An adjacency matrix is square, but this one is not.")
    count = lines.count(header[2], "entries") if sparse else n * n if found[3] == "general" else n * (n + 1) // 2
    lines.start, entries = header_line + 1, []
    for tokens in lines:
        if len(tokens) != 2 * sparse + (not pattern):
            raise lines.error(
                f"Expected {'a row and a column' if pattern else 'a row, a column and ' * sparse + 'a value'}."
            )
        place = [lines.whole(token, "a vertex", 1, n) for token in tokens[: 2 * sparse]]
        values = [as_float(lines, token) for token in tokens[2 * sparse :]]
        entries.append(" ".join(map(str, place + values)))
    if len(entries) != count:
        raise lines.miscount(count, len(entries), "entries", header_line)
    top = f"%%MatrixMarket matrix {found[1]} {'pattern' if pattern else 'real'} {found[3]}"
    clean = "\n".join([top, f"{n} {n}{f' {count}' * sparse}", *entries, ""])
    try:
        graph.add_matrix(mmread(io.BytesIO(clean.encode())), weighted=not pattern)
    except ValueError as error:
        raise InputError(f"{lines.path}: {error}") from None
    lines.report.format = "Matrix Market"


def as_float(lines: Lines, token: str) -> float:
    if not -1e300 < (value := lines.number(token, "a value")) < 1e300:
        raise lines.error(f"The value {token} is too large.")
    return float(value)
