"""Text that stays text in LaTeX and in Markdown."""

import re
import unicodedata
import warnings

from jaxopt_ia._errors import printable
from jaxopt_ia._results.labels import Markup

_RAISED = "[⁰¹²³⁴-⁹]+"
_SYMBOLS = {"∞": r"\infty", "×": r"\times", "±": r"\pm", "·": r"\cdot", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx"}
_SYMBOLS |= {"−": "-", "→": r"\to", "≠": r"\neq", "√": r"\surd", "†": r"\dagger", "<": "<", ">": ">", "|": "|"}
_SPECIAL = {character: f"\\{character}" for character in "#$%&_{}"} | {
    character: f"{{{character}}}" for character in "[]*"
}
_SPECIAL |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': r"\texttt{\char34}"}
_SPECIAL |= {"`": r"\textasciigrave{}"}
_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # LaTeX has no commands for the others
_NOT_IN_OT1 = "ÐðÞþĐđĦħĸĿŀŉŊŋŦŧſĄąĘęĮįŲų"


def _symbol(character: str) -> str | None:
    if character in _CAPITALS or ("α" <= character <= "ω" and character not in "ος"):
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return "\\" + (name.capitalize() if character in _CAPITALS else name)
    return _SYMBOLS.get(character)


def _command(character: str) -> str:
    return f"{found} " if (found := _symbol(character)) else character


class Latex(Markup):
    """For pdflatex with no packages."""

    def text(self, text: str) -> str:
        pieces = re.findall(f"{_RAISED}|.", unicodedata.normalize("NFC", printable(text)).replace("µ", "μ"))
        return re.sub("-(?=-)", "-{}", "".join(map(self._piece, pieces)))

    def _piece(self, piece: str) -> str:
        if re.match(_RAISED, piece) or _symbol(piece):
            return self.math(piece)
        if piece.isascii() or ("À" <= piece <= "ž" and piece not in _NOT_IN_OT1) or piece in "–—‘’“”…°§€£":
            return _SPECIAL.get(piece, piece)
        warnings.warn(f"pdflatex cannot set {piece!r}, so the table gives its code, U+{ord(piece):04X}.", stacklevel=1)
        return f"{{[}}U+{ord(piece):04X}{{]}}"

    def math(self, formula: str) -> str:
        formula = re.sub(r"\^([\d.]+|n|\([^()]*\))", r"^{\1}", formula).replace("_", "").replace(",", "{,}")
        formula = re.sub(r"\^(?!\{)", r"\\wedge ", formula)
        formula = re.sub(r"log2|log|sqrt|floor|ceil", lambda name: rf"\mathop{{\mathrm{{{name[0]}}}}}", formula)
        formula = re.sub(_RAISED, lambda power: f"^{{{unicodedata.normalize('NFKC', power[0])}}}", formula)
        return "$" + "".join(_command(each) for each in formula).replace("  ", " ").strip() + "$"


class Markdown(Markup):
    def text(self, text: str) -> str:
        escaped = re.sub(r"([\\`*_\[\]|$~#]|:(?=//)|(?<=www)\.)", r"\\\1", printable(text))
        return escaped.replace("&", "&amp;").replace("<", "&lt;")
