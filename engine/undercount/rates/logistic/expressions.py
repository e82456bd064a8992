"""The terms of a formula, computed by walking their syntax tree. Nothing is ever passed to `eval`."""

import ast
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from undercount.files.names import number
from undercount.study.space import Factor
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import UndercountError, listing
from undercount.support.messages import fault

MAX_DF = 50


@dataclass(frozen=True, eq=False)
class Category:
    factor: Factor
    codes: Ints


Value = Floats | Category | str | list[Any]

_ARITHMETIC: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


class Evaluator:
    """`columns` hold a value a point, and `records` counts the sample's records there, for placing knots."""

    def __init__(self, columns: Mapping[str, Value], records: Floats) -> None:
        self.columns, self.records = columns, records
        self.functions: dict[str, Callable[..., Value]] = {
            "I": lambda x: x,
            "C": _category,
            "log": lambda x: np.log(_numbers(x)),
            "exp": lambda x: np.exp(_numbers(x)),
            "sqrt": lambda x: np.sqrt(_numbers(x)),
            "abs": lambda x: np.abs(_numbers(x)),
            "pos": lambda x: np.maximum(_numbers(x), 0),
            "maximum": lambda x, y: np.maximum(_numbers(x), _numbers(y)),
            "minimum": lambda x, y: np.minimum(_numbers(x), _numbers(y)),
            "poly": self._poly,
            "bs": self._bs,
            "ns": self._ns,
        }

    def refusal(self, problem: str) -> UndercountError:
        return UndercountError(
            fault(
                "bad-formula",
                "{problem}",
                remedy="A formula may hold covariate names, numbers, quoted levels, arithmetic, comparisons and the "
                "functions {functions}.",
                in_file="Correct `formula` under [logistic].",
                setting=("logistic", "formula"),
                problem=problem,
                functions=", ".join(self.functions),
            )
        )

    def __call__(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(id=name) if name in self.columns:
                return self.columns[name]
            case ast.Name(id=name):
                raise ValueError(f"{name!r} is not a covariate")
            case ast.Constant(value=str(text)):
                return text
            case ast.Constant(value=int(constant) | float(constant)):
                return np.array(float(constant))
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return [self(item) for item in items]
            case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _ARITHMETIC:
                return _apply(operator, self(operand))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _ARITHMETIC:
                return _apply(operator, self(left), self(right))
            case ast.BoolOp(op=connective, values=conditions):
                return functools.reduce(functools.partial(_apply, connective), map(self, conditions))
            case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                return _compare(comparison, self(left), self(right))
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name)):
                if name not in self.functions:
                    raise ValueError(f"the function {name!r} is not allowed")
                values = [self(argument) for argument in node.args]
                named = {str(keyword.arg): self(keyword.value) for keyword in node.keywords}
                try:
                    inspect.signature(self.functions[name]).bind(*values, **named)
                except TypeError as error:
                    raise ValueError(f"{name}: {error}") from error
                return self.functions[name](*values, **named)
        raise ValueError(f"{ast.unparse(node)!r} is not allowed")

    def _variable(self, x: Value) -> Floats:
        values = _numbers(x)
        if values.shape != self.records.shape or not np.isfinite(values).all():
            raise ValueError("a polynomial or spline needs a continuous covariate, finite at every value")
        return values

    def _knots(self, x: Floats, inner: int, given: Value | None) -> Floats:
        """The sample's least and greatest values, and between them its quantiles or the knots given, as in R."""
        if given is None:
            order = np.argsort(x)
            places = np.linspace(0, self.records.sum() - 1, max(inner, 0) + 2)[1:-1]
            ends = np.cumsum(self.records[order])
            below, above = (
                x[order][np.searchsorted(ends, rank, "right")] for rank in (np.floor(places), np.ceil(places))
            )
            knots = below + (places % 1) * (above - below)
        else:
            knots = np.array([_scalar(knot) for knot in (given if isinstance(given, list) else [given])])
        low, high = x[self.records > 0].min(), x[self.records > 0].max()
        return np.unique([low, *knots[(knots > low) & (knots < high)], high])

    def _poly(self, x: Value, degree: Value) -> Floats:
        values = self._variable(x)
        scaled = (values - values.mean()) / (values.std() or 1)
        return np.asarray(scaled[:, None] ** np.arange(1, _whole(degree) + 1))

    def _bs(self, x: Value, df: Value | None = None, knots: Value | None = None, degree: Value | None = None) -> Floats:
        values, order = self._variable(x), _whole(degree, 3)
        joins = self._knots(values, _whole(df, order) - order, knots)
        if len(joins) == 1:
            return values
        padded = np.pad(joins, order, "edge")
        return np.asarray(BSpline(padded, np.eye(len(padded) - order - 1), order)(values)[:, 1:])

    def _ns(self, x: Value, df: Value | None = None, knots: Value | None = None) -> Floats:
        values = self._variable(x)
        joins = self._knots(values, _whole(df, 1) - 1, knots)
        if len(joins) == 1:
            return values
        spline, inside = CubicSpline(joins, np.eye(len(joins)), bc_type="natural"), np.clip(values, joins[0], joins[-1])
        return np.asarray(spline(inside) + (values - inside)[:, None] * spline(inside, 1))[:, 1:]


def _numbers(value: Value) -> Floats:
    if isinstance(value, Category):
        name, level = value.factor.name, value.factor.levels[0]
        raise ValueError(f'{name} is categorical, so compare it with a level, as in I({name} == "{level}")')
    if not isinstance(value, np.ndarray):
        raise ValueError(f"{value!r} stands where a number is needed")
    return value


def _scalar(value: Value) -> float:
    if _numbers(value).ndim:
        raise ValueError("a covariate stands where a single number is needed")
    return float(_numbers(value))


def _whole(value: Value | None, default: int = 1) -> int:
    count = default if value is None else _scalar(value)
    if count not in range(1, MAX_DF + 1):
        raise ValueError(f"a degree or df must be a whole number from 1 to {MAX_DF}")
    return int(count)


def _apply(operator: ast.AST, *operands: Value) -> Floats:
    values = [_numbers(operand) for operand in operands]
    if any(value.ndim > 1 for value in values):
        raise ValueError("a polynomial or spline cannot enter arithmetic")
    return np.asarray(_ARITHMETIC[type(operator)](*values), np.float64)


def _category(x: Value) -> Value:
    if isinstance(x, Category):
        return x
    values, codes = np.unique(_numbers(x), return_inverse=True)
    return Category(Factor("C(...)", tuple(map(number, values))), codes)


def _compare(comparison: ast.cmpop, left: Value, right: Value) -> Floats:
    if isinstance(left, Category) and isinstance(comparison, ast.Eq | ast.NotEq | ast.In | ast.NotIn):
        wanted = [
            item if isinstance(item, str) else number(_scalar(item))
            for item in (right if isinstance(right, list) else [right])
        ]
        codes = [left.factor.find(level) for level in wanted]
        if None in codes:
            known = listing(left.factor.levels, 20)
            raise ValueError(f"{left.factor.name} has no level {wanted[codes.index(None)]!r}, only {known}")
        among = np.isin(left.codes, np.array(codes))
        return np.asarray(among == isinstance(comparison, ast.Eq | ast.In), np.float64)
    if type(comparison) not in _ARITHMETIC:
        raise ValueError("only a categorical covariate can be tested with `in`")
    return _apply(comparison, left, right)
