"""From a formula as people type it to Python's syntax tree. Nothing here runs the text."""

import ast
import re
import unicodedata

from cfc import syntax
from cfc.errors import InputError, brief, muted

MAX_LENGTH = 200_000

_SYMBOLS = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}", "-")
    | dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}", "*")
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}", "")
    | {"\N{DIVISION SIGN}": "/", "^": "**"}
    | {"\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">="}
)
_SUPERSCRIPTS = re.compile("[⁻]?[⁰¹²³⁴-⁹]+")
_REWRITES = [
    (r"(?<![^\W\d])π(?!\w)", "pi"),
    (r"\b(?:np|numpy|math|scipy|special|sympy|sp)\.", ""),
    (r"~=", "!="),  # this and the next two are MATLAB's
    (r"&&", " and "),
    (r"\|\|", " or "),
    (r"\bx\(\s*:\s*,\s*(\d+)\s*\)", r"x\1"),  # MATLAB counts from 1, as formulas do
    (r"(?<=[\w)\] ])\.(?=[*/])", ""),  # MATLAB's .* ./ .^
]
_NUMBER = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?j?)"
_KEYWORD = r"(?:for|in|if|else|and|or|not)\b"
_MISSING_TIMES = [
    (rf"({_NUMBER})\s*(?!{_KEYWORD})(?=[^\W\d]|\()", r"\1*"),
    (r"(?:\bpi|π)(?=x_?\d|x\[)", "pi*"),
    (rf"\b(?!{_KEYWORD})(\w+)\s+(?!{_KEYWORD})(?=\w)", r"\1*"),
    (rf"([)\]])\s*(?!{_KEYWORD})(?=[\w(])", r"\1*"),
]


def syntax_tree(text: str) -> ast.expr:
    """Return the syntax tree of a formula, or say how to spell it."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has over {MAX_LENGTH:,} characters. Shorten it with sum().")
    # Superscripts go first: normalisation would turn x1² into x12.
    text = _SUPERSCRIPTS.sub(lambda match: f"**({match[0]})", text)
    text = " ".join(unicodedata.normalize("NFKC", text).translate(_SYMBOLS).split())
    text = _rewritten(text, _REWRITES)
    if not text:
        raise InputError("the formula is empty. Give one such as 'sin(2*pi*x1)'.")
    if "#" in text:
        raise InputError("the formula holds '#', which would hide what follows it. Remove it.")
    try:
        return _parsed(text)
    except SyntaxError as error:
        raise InputError(_diagnosis(text, error)) from None


def _rewritten(text: str, rewrites: list[tuple[str, str]]) -> str:
    for pattern, replacement in rewrites:
        text = re.sub(pattern, replacement, text)
    return text


def _parsed(text: str) -> ast.expr:
    try:
        with muted():  # Python warns of spellings such as "1if"
            tree: ast.expr = syntax.parse(text, mode="eval").body
            return tree
    except (RecursionError, MemoryError):
        raise SyntaxError("too many nested parentheses or chained operators") from None
    except ValueError as error:
        raise SyntaxError(str(error)) from None


def _diagnosis(text: str, error: SyntaxError) -> str:
    if "too many" in error.msg:
        return "the formula is nested too deeply. Flatten it, and write long sums with sum()."
    repaired = _rewritten(text, _MISSING_TIMES)
    try:
        _parsed(repaired)
    except SyntaxError:
        return (
            f"{brief(text)} cannot be read at character {error.offset or len(text)}: {error.msg}. "
            "Write formulas like 'exp(sin(2*pi*x1)) * x2^2'."
        )
    return f"{brief(text)} lacks a multiplication sign. Write '{repaired[:300]}'."
