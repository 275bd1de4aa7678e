"""Labels, units and cells without the typography of journals: LaTeX, superscripts and dashes."""

import re
import unicodedata

_COMMANDS = {"pm": "±", "times": "×", "cdot": "×", "odot": "sun", "circ": "°", "sim": "~"}
_COMMANDS |= {"approx": "~", "simeq": "~", "lesssim": "<", "gtrsim": ">", "leq": "<", "geq": ">"}
_COMMANDS |= {"lt": "<", "gt": ">", "degr": "°", "arcdeg": "°", "arcmin": "'", "arcsec": '"'}
_COMMANDS |= {"mu": "u", "sigma": "sigma_", "prime": "'", "fs": ".", "farcs": ".", "fdg": "."}
_SIGNS = {"−": "-", "–": "-", "—": "-", "+/-": "±", "+-": "±", "⊙": "sun", "☉": "sun", "′": "'"}
_FOOTNOTE = re.compile(
    r"\\(tablenotemark|tablefootmark|tnote|footnote|phantom|hphantom)\{[^{}]*\}"
    r"|(?<![hms]\})\^\{?(\\(rm|mathrm|text)\s*\{?)?([a-ce-gi-ln-rt-z*]|\\d?dagger|\\ast|\\star)\b\}*"
)
_LAYOUT = re.compile(
    r"\\(math(rm|it|bf|cal)|text(rm|it|bf)?|rm|it|bf|emph|mbox|colhead|ph[nsd]|left|right|object"
    r"|nodata|[lc]?dots)(?![a-zA-Z])|\\multicolumn\{1\}\{\w\}"
)


def plain_text(text: str) -> str:
    """The same words and numbers in plain letters: `$\\dot{P}$` is Pdot, and 10⁻¹¹ is 10^-11.

    Marks of footnotes are dropped, and so are LaTeX's signs for "no data".
    """
    if "\\" in text or "$" in text or "{" in text:
        text = _LAYOUT.sub("", _FOOTNOTE.sub("", text))
        text = re.sub(r"\\(d?dot)\s*\{?\s*(\w)", r"\2\1", text)
        text = re.sub(r"\\([a-zA-Z]+)", lambda m: _COMMANDS.get(m[1], m[1]), text.replace("~", " "))
        text = re.sub(r"[${}\\]", "", re.sub(r"\\[,;:! ]", " ", text))
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[⁺⁻⁰¹²³⁴-⁹]+", r"^\g<0>", text))
    for sign, plain in _SIGNS.items():
        text = text.replace(sign, plain)
    return text.strip()
