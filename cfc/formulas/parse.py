"""Translate the allowed part of Python's syntax into an expression tree."""

import ast
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from cfc.errors import InputError, brief, suggestion
from cfc.formulas import algebra, conditions
from cfc.formulas.functions import ALIASES, BESSEL, PARTS, RULES
from cfc.formulas.spelling import syntax_tree
from cfc.formulas.tree import Constant, Node, Variable, Where

MAX_DEPTH = 100
MAX_OPERATIONS = 300_000

_CONSTANTS = {"pi": math.pi, "I": 1j, "e": math.e}
_RESERVED_FUNCTIONS = (
    *(name for name in RULES if name not in ("positive", "erf", "erfc", "delta")),
    *PARTS,
    *("sum", "prod", "min", "max"),
)
"""No parameter may have these names. It may have those of the other functions."""
_OF_TWO = ("pow", "atan2", "mod", *BESSEL)
_FUNCTIONS = (*_RESERVED_FUNCTIONS, *_OF_TWO, "erf", "erfc", "where", "heaviside", "piecewise")
_BESSEL_OF_ORDER = re.compile(r"([ijky])([01])")
_LETTERS = ("x", "y", "z")
_VARIABLE = re.compile(r"x_?([0-9]{1,9})")

Scope = Mapping[str, complex]
_SLOPE = re.compile(r"u_(?:x_?([0-9]{1,9})|([xyz]))")
_OF_SOLUTION = (
    "Only the term `nonlinear` may depend on the solution, as in nonlinear='u^3'. Give a term c u "
    "as the reaction, and an integrand in u as `of`. If this is a number, give it under parameters."
)


class TimeError(InputError):
    """A formula uses t, where there is no time."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "'t' is the time, and this is for steady equations. Use cfc.evolve, or 'compute: "
            "evolution'. For a forcing that oscillates as exp(i w t), add the reaction I*w. If t "
            "is a number, give it under parameters."
        )


def is_reserved(name: str) -> bool:
    """Say whether formulas already give a name a meaning."""
    return name in ("d", "x", "pi", "I", *_RESERVED_FUNCTIONS) or bool(_VARIABLE.fullmatch(name))


def parse(
    text: str,
    dim: int,
    parameters: Scope,
    named: Mapping[str, Callable[[], str]] | None = None,
    variables: Sequence[str] = (),
    symbols: Mapping[str, Node] | None = None,
) -> Node:
    """Return the tree of a formula in `dim` variables. `named` gives formulas that have names.

    `variables` name the axes after those, as "t" or "xi[2]". `symbols` give further names, such as
    "u" and "u_x[1]". The entries of a vector of parameters are named likewise, as "w[1]".
    """
    constants = {name: value for name, value in _CONSTANTS.items() if name not in variables}
    scope = {**constants, "d": dim, **parameters}
    further = {name: Variable(axis) for axis, name in enumerate(variables, dim)}
    translator = _Translator(dim, named or {}, {**(symbols or {}), **further})
    return translator.node(syntax_tree(text), scope, 0)


def _quoted(syntax: ast.AST) -> str:
    try:
        return brief(ast.unparse(syntax))
    except (RecursionError, ValueError):
        return "a long expression"


class _Translator:
    def __init__(
        self, dim: int, named: Mapping[str, Callable[[], str]], symbols: Mapping[str, Node]
    ) -> None:
        self.dim = dim
        self.symbols = symbols
        self.named = named
        self.operations = 0

    def spend(self, operations: int) -> None:
        self.operations += operations
        if self.operations > MAX_OPERATIONS:
            raise InputError(
                f"the formula expands to over {MAX_OPERATIONS:,} operations. Shorten its ranges, "
                "or pass a Python function."
            )

    def node(self, syntax: ast.expr, scope: Scope, depth: int) -> Node:
        self.spend(1)
        if depth > MAX_DEPTH:
            raise InputError(f"the formula is nested over {MAX_DEPTH} deep. Flatten it.")
        depth += 1
        match syntax:
            case ast.Constant(int() | float() | complex() as value) if type(value) is not bool:
                return algebra.constant(value)
            case ast.Name(name):
                return self.name(name, scope, depth)
            case ast.Subscript(ast.Name("x"), ast.Tuple() | ast.Slice()):
                raise InputError(f"{_quoted(syntax)} is array syntax. Write x1 or x[1], from 1.")
            case ast.Subscript(ast.Name("x"), index):
                return self.variable(self.whole(index, scope, depth))
            case ast.Subscript(ast.Subscript(ast.Name() as name, row), column):
                return self.node(ast.Subscript(name, ast.Tuple([row, column])), scope, depth)
            case ast.Subscript(ast.Name(name), index) if self.first_entry(name, scope):
                return self.entry(name, index, scope, depth)
            case ast.Subscript(ast.Name(name)) if name in self.symbols or name in scope:
                raise InputError(f"'{name}' is one number. Write {name}, or make it a vector.")
            case ast.Subscript(ast.Name("u_x")):
                raise InputError(f"'u_x' is not defined. {_OF_SOLUTION}")
            case ast.Subscript(ast.Name(name)) if name.lower() in _FUNCTIONS:
                raise InputError(f"{name}[...] has square brackets. Write {name.lower()}(...).")
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                inner = self.node(operand, scope, depth)
                return algebra.negate(inner) if isinstance(sign, ast.USub) else inner
            case _ if conditions.is_condition(syntax):
                return conditions.translated(syntax, lambda s: self.repeated(s, scope, depth))
            case ast.IfExp(test, then, otherwise):
                return self.piecewise([(then, test)], otherwise, scope, depth)
            case ast.BinOp():
                return self.binary(syntax, scope, depth)
            case ast.Call(ast.Name(name), arguments, []):
                return self.call(name, arguments, scope, depth)
            case ast.Tuple():
                raise InputError(f"{_quoted(syntax)} holds a comma. Write decimals as 0.5.")
            case ast.Call(ast.Constant() | ast.Call() | ast.BinOp() as left, [_], []):
                raise InputError(
                    f"a multiplication sign is missing. Write * after {_quoted(left)}."
                )
        raise _not_allowed(syntax)

    def name(self, name: str, scope: Scope, depth: int) -> Node:
        if name in scope:
            return algebra.constant(scope[name])
        if name in self.symbols:
            return self.symbols[name]
        if match := _SLOPE.fullmatch(name):
            return self.slope(name, match)
        if first := self.first_entry(stem := name.rstrip("_0123456789"), scope):
            raise InputError(f"'{stem}' has several entries. Write {first} and so on.")
        if name == "t":
            raise TimeError
        if match := _VARIABLE.fullmatch(name):
            return self.variable(int(match[1]))
        if name == "xd":
            return self.variable(self.dim)
        if name in self.named:
            return self.node(syntax_tree(self.named[name]()), _CONSTANTS, depth)
        if name in _FUNCTIONS:
            raise InputError(f"'{name}' is a function. Write {name}(...).")
        if name[0] == "x" and (index := name[1:].lstrip("_")) in scope:
            raise InputError(f"'{name}' is not a variable. Write x[{index}].")
        if name in _LETTERS:
            if not _LETTERS.index(name) < self.dim <= len(_LETTERS):
                raise InputError(
                    f"'{name}' is not a variable with dim = {self.dim}. Write x1, x2, ... or x[j]."
                )
            return Variable(_LETTERS.index(name))
        if name == "u":
            raise InputError(f"'u' is not defined. {_OF_SOLUTION}")
        if name.startswith("u_") and "u" in self.symbols:
            raise InputError(
                f"{brief(name)} is not defined. Only u and its first derivatives in space, u_x1 or "
                "u_x[j], may stand here."
            )
        known = [*scope, *self.named, *self.symbols, "x1"]
        hint = "Write I." if name == "i" else suggestion(name, known)
        raise InputError(f"{brief(name)} is not defined. {hint} Or give it under parameters.")

    def slope(self, name: str, match: re.Match[str]) -> Node:
        """Read u_x2 or, in few variables, u_y."""
        if "u_x[1]" not in self.symbols:
            raise InputError(f"'{name}' is not defined. {_OF_SOLUTION}")
        entry = f"u_x[{int(match[1]) if match[1] else _LETTERS.index(match[2]) + 1}]"
        if entry not in self.symbols or (match[2] and self.dim > len(_LETTERS)):
            raise InputError(
                f"'{name}' is no derivative with dim = {self.dim}. Write u_x1 to u_x{self.dim}, or "
                "u_x[j]."
            )
        return self.symbols[entry]

    def first_entry(self, name: str, scope: Scope) -> str:
        """Return the name of the first entry, if a name is that of a vector or a matrix."""
        firsts = f"{name}[1]", f"{name}[1,1]"
        return next((own for own in firsts if own in scope or own in self.symbols), "")

    def entry(self, name: str, index: ast.expr, scope: Scope, depth: int) -> Node:
        parts = index.elts if isinstance(index, ast.Tuple) else [index]
        entry = f"{name}[{','.join(str(self.whole(own, scope, depth)) for own in parts)}]"
        if entry in scope:
            return algebra.constant(scope[entry])
        if entry not in self.symbols:
            last = [own for own in (*scope, *self.symbols) if own.startswith(f"{name}[")][-1]
            raise InputError(f"{entry} does not exist. Count from 1, up to {last}.")
        return self.symbols[entry]

    def variable(self, number: int) -> Node:
        if number < 1:
            raise InputError(f"x{number} does not exist. Variables count from 1: the first is x1.")
        if number > self.dim:
            raise InputError(
                f"x{number} does not exist with dim = {self.dim}. Use x1 to x{self.dim}, or raise "
                "dim."
            )
        return Variable(number - 1)

    def whole(self, syntax: ast.expr, scope: Scope, depth: int) -> int:
        match self.node(syntax, scope, depth):
            case Constant(float() as value) if abs(value - round(value)) < 1e-9:
                return round(value)
        raise InputError(f"{_quoted(syntax)} is an index or a range limit. Make it a whole number.")

    def binary(self, syntax: ast.BinOp, scope: Scope, depth: int) -> Node:
        if isinstance(syntax.op, ast.Add | ast.Sub):
            return algebra.add(self.chain(syntax, ast.Add, ast.Sub, scope, depth))
        if isinstance(syntax.op, ast.Mult | ast.Div):
            return algebra.multiply(self.chain(syntax, ast.Mult, ast.Div, scope, depth))
        translate = self.repeated if isinstance(syntax.op, ast.Mod) else self.node
        left, right = translate(syntax.left, scope, depth), translate(syntax.right, scope, depth)
        match syntax.op:
            case ast.Pow():
                return algebra.power(left, right)
            case ast.Mod():
                return algebra.modulo(left, right)
            case ast.FloorDiv() if isinstance(left, Constant) and isinstance(right, Constant):
                multiple = algebra.add([left, algebra.negate(algebra.modulo(left, right))])
                quotient = algebra.multiply([multiple, algebra.reciprocal(right)])
                return algebra.call("floor", algebra.add([quotient, Constant(0.5)]))
        raise _not_allowed(syntax)

    def repeated(self, syntax: ast.expr, scope: Scope, depth: int) -> Node:
        """Translate an operand that its parent may evaluate twice, and charge for both."""
        before = self.operations
        node = self.node(syntax, scope, depth)
        self.spend(self.operations - before)
        return node

    def chain(
        self, syntax: ast.expr, direct: type, inverse: type, scope: Scope, depth: int
    ) -> list[Node]:
        """Flatten a + b - c or a * b / c in a loop, so that length does not count as depth."""
        invert = algebra.negate if inverse is ast.Sub else algebra.reciprocal
        operands = []
        while isinstance(syntax, ast.BinOp) and type(syntax.op) in (direct, inverse):
            right = self.node(syntax.right, scope, depth)
            operands.append(invert(right) if type(syntax.op) is inverse else right)
            syntax = syntax.left
        return [self.node(syntax, scope, depth), *reversed(operands)]

    def call(self, name: str, arguments: list[ast.expr], scope: Scope, depth: int) -> Node:
        if name in scope or name in self.symbols or _VARIABLE.fullmatch(name):
            raise InputError(f"a multiplication sign is missing. Write {name}*(...).")
        if name in _LETTERS:
            raise InputError(f"{name}(...) is not a variable. Write x1 or x[1], or {name}*(...).")
        function = ALIASES.get(name.lower(), name.lower())
        match function, arguments:
            case "sum" | "prod", [ast.GeneratorExp(term, loops) | ast.ListComp(term, loops)]:
                nodes = [
                    self.node(term, inner, depth) for inner in self.scopes(loops, scope, depth)
                ]
                return algebra.add(nodes) if function == "sum" else algebra.multiply(nodes)
            case "min" | "max", [ast.GeneratorExp(term, loops) | ast.ListComp(term, loops)]:
                terms = [(term, inner) for inner in self.scopes(loops, scope, depth)]
                return self.extreme(function, terms, depth)
            case "min" | "max", [_, _, *_]:
                return self.extreme(function, [(own, scope) for own in arguments], depth)
            case "min" | "max", _:
                raise InputError(
                    f"{function} got {len(arguments)} arguments. Give it two or more, or a loop."
                )
            case "sum" | "prod", _:
                raise InputError(f"write {function}(... for j in range(1, d + 1)).")
            case "where", [condition, then, otherwise]:
                return self.piecewise([(then, condition)], otherwise, scope, depth)
            case "piecewise", _:
                return self.piecewise(*conditions.pieces(arguments), scope, depth)
        # These use an operand more than once.
        twice = function in ("abs", "mod", "heaviside")
        translate = self.repeated if twice else self.node
        if function not in (*_FUNCTIONS, "delta") and not _BESSEL_OF_ORDER.fullmatch(function):
            raise InputError(f"{brief(name)} is not a function. {suggestion(name, _FUNCTIONS)}")
        return _applied(function, [translate(part, scope, depth) for part in arguments])

    def extreme(self, function: str, terms: list[tuple[ast.expr, Scope]], depth: int) -> Node:
        """Return the least or the largest of some terms, by halves."""
        if not terms:
            raise InputError(f"the loop of {function} has no terms. Correct its range.")
        if len(terms) == 1:
            return self.node(*terms[0], depth)
        before, middle = self.operations, len(terms) // 2
        halves = [self.extreme(function, own, depth) for own in (terms[:middle], terms[middle:])]
        self.spend(self.operations - before)  # each half is evaluated twice
        return algebra.extreme(function, *halves)

    def piecewise(
        self, pieces: list[tuple[ast.expr, ast.expr]], last: ast.expr, scope: Scope, depth: int
    ) -> Node:
        """Return the value of the first piece whose condition holds, or else the last value."""
        if not pieces:
            return self.node(last, scope, depth)
        (value, test), *rest = pieces
        condition = self.node(test, scope, depth)
        if isinstance(condition, Constant) and condition.number:
            return self.node(value, scope, depth)
        otherwise = self.piecewise(rest, last, scope, depth + 1)
        if isinstance(condition, Constant):
            return otherwise
        return Where(condition, self.node(value, scope, depth), otherwise)

    def scopes(self, loops: list[ast.comprehension], scope: Scope, depth: int) -> Iterator[Scope]:
        match loops:
            case []:
                yield scope
            case [
                ast.comprehension(ast.Name(name), ast.Call(ast.Name("range"), limits, []), [], 0),
                *rest,
            ] if 1 <= len(limits) <= 3 and not is_reserved(name):
                bounds = [self.whole(limit, scope, depth) for limit in limits]
                if bounds[2:] == [0]:
                    raise InputError("a range has the step 0. Give another step.")
                self.spend(len(range(*bounds)[: MAX_OPERATIONS + 1]))
                for value in range(*bounds):
                    yield from self.scopes(rest, {**scope, name: value}, depth + 1)
            case _:
                raise InputError("a loop cannot be read. Write it as: for j in range(1, d + 1).")


def _applied(function: str, operands: list[Node]) -> Node:
    match function, operands:
        case "delta", [Constant()]:
            raise InputError("delta has no variable. Write delta(x1 - 0.3).")
        case "pow", [base, exponent]:
            return algebra.power(base, exponent)
        case "mod", [left, right]:
            return algebra.modulo(left, right)
        case "atan2", [y, x]:
            return algebra.angle(y, x)
        case "heaviside", [operand, *at_zero] if len(at_zero) <= 1:
            return algebra.heaviside(operand, at_zero[0] if at_zero else Constant(0.5))
        case _, [Constant(float() as order), operand] if function in BESSEL:
            return algebra.call(f"{function} {order}", operand)
        case _, [_, _] if function in BESSEL:
            raise InputError(f"the order of {function} comes first. Make it a real constant.")
        case _, [operand] if match := _BESSEL_OF_ORDER.fullmatch(function):
            return algebra.call(f"bessel{match[1]} {float(match[2])}", operand)
        case _, [operand] if function in RULES or function in PARTS:
            return algebra.call(function, operand)
    wanted = "three" if function == "where" else "two" if function in _OF_TWO else "one"
    raise InputError(f"{function} got {len(operands)} arguments. Give it {wanted}.")


def _not_allowed(syntax: ast.expr) -> InputError:
    return InputError(
        f"{_quoted(syntax)} is not allowed in a formula. Use numbers, x1, x2, ..., + - * / ^ %, "
        "comparisons, functions such as sin and exp, and sum(... for j in range(1, d + 1))."
    )
