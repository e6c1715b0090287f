"""Arrays pasted from Python, MATLAB, Julia or C, whose rows are marked by brackets or semicolons."""

import re

_LITERAL = re.compile(r"\[[\[\s]{0,200}+[-+.\d][-+\d.eE,;\s\[\]]*+")


def pasted_rows(text: str) -> list[list[str]] | None:
    """Each row's cells, or None if the text is not one such array."""
    text = re.sub(r"\.\.\.[ \t]*+\n", " ", text.replace("{", "[").replace("}", "]"))  # MATLAB's continued lines
    found = _LITERAL.search(text, text.find("=") + 1) or _LITERAL.search(text)  # C has sizes in brackets before the =
    if found is None or "]" not in found[0] or re.search(r"\n[ \t\[]*+[-+.\d]", text[found.end() :]):
        return None
    literal, _, rest = found[0].rpartition("]")
    if re.search(r"\d", rest) or literal.count("[") != literal.count("]") + 1:
        return None
    if literal.count("[") > 1:
        rows = re.findall(r"\[([^\[\]]*+)\]", literal + "]")
    else:
        rows = re.split(r";" if ";" in literal else r"\n", literal[1:])
    return [cells for row in rows if (cells := re.findall(r"[^,;\s]+", row))] or None
