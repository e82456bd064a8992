"""From a formula in Wilkinson notation to its columns at every point.

Formulaic expands the terms. It would run each as Python, and studies get passed around, so `expressions` computes
them instead.
"""

import ast
import math
import re
from typing import Any

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from undercount.rates.logistic.expressions import Category, Evaluator, Value
from undercount.study.model import Study
from undercount.study.space import Factor
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats

DEFAULT_SPLINE_DF = 4
MAX_LENGTH = 5000
MAX_TERMS = 5000
MAX_COLUMNS = 2000
MAX_ENTRIES = 100_000_000

_AS_IN_R = {"^": "**", "&": " and ", "|": " or ", "!": " not "}  # Python's own & and | bind tighter than <
_PIECES = re.compile(
    r"""`([^`]*)`|"([^"]*)"|'([^']*)'|(\^|&&?|\|\|?|!(?!=))|((?<![\w.])[^\W\d]\w*(?:\.\w+)*)(?![\w.]|\s*[(]|\s*=[^=])"""
)


def formula_of(study: Study, which: Which) -> str:
    """The study's formula, or else main effects with a natural spline in each continuous covariate."""

    def quoted(name: str) -> str:
        return name if name.isidentifier() else f"`{name}`"

    splines = [f"ns({quoted(name)}, df={DEFAULT_SPLINE_DF})" for name in study.spec.continuous]
    factors = [name for name in study.spec.categorical if name not in study.spec.lacking(f"{which}_sample")]
    default = " + ".join([*map(quoted, factors), *splines]) or "1"
    return " ".join((study.spec.logistic.of(which) or default).split())


def design(study: Study, which: Which) -> Floats:
    """Columns (points, k) that span the model. They may repeat one another: the fit finds the independent ones."""
    text, codes = formula_of(study, which), study.space.codes(study.points)
    covariates: dict[str, Value] = {
        axis.name: Category(axis, codes[axis.name]) if isinstance(axis, Factor) else axis.values[codes[axis.name]]
        for axis in study.space.axes
    }
    records = study.samples[which].records
    columns: dict[str, Value] = {}
    evaluate = Evaluator(columns, study.spread(records.point, records.n))
    typed: dict[str, str] = {}

    def stand_in(piece: re.Match[str]) -> str:
        """Swap names and levels for plain ones, so that no parser has to cope with what users put in them."""
        quoted, double, single, sign, bare = piece.groups()
        if sign or (bare in ("in", "not") and bare not in covariates):
            return _AS_IN_R[sign[0]] if sign else bare
        name = quoted if bare is None else bare
        if name in study.spec.lacking(f"{which}_sample"):
            raise ValueError(f"{name!r} is `census_only`, so give the P sample a formula of its own, as `p.formula`")
        if name is not None and name not in covariates:
            raise ValueError(f"{name!r} is not a covariate; the study has {', '.join(covariates) or 'none'}")
        alias = next((known for known, was in typed.items() if was == piece[0]), f"v{len(typed)}_")
        typed[alias], columns[alias] = piece[0], (double or single or "") if name is None else covariates[name]
        return alias

    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH:,} characters")
        with np.errstate(all="ignore"):
            return _columns(_PIECES.sub(stand_in, re.sub(r"^(matched|correct|y)?\s*~", "", text)), evaluate, study)
    except (ValueError, SyntaxError, FormulaicError, RecursionError, OverflowError) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        reason = re.sub(r"v\d+_", lambda alias: typed.get(alias[0], alias[0]), reason)
        raise evaluate.refusal(f"The logistic formula {text[:120]!r} is refused: {reason}.") from error


def _columns(text: str, evaluate: Evaluator, study: Study) -> Floats:
    parser = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.NONE)
    if _most_terms(parser.get_ast(text)) > MAX_TERMS:
        raise ValueError(f"it expands to more than {MAX_TERMS:,} terms")
    points = len(study.points)
    room = min(MAX_COLUMNS, MAX_ENTRIES // points)
    blocks: list[Floats] = []
    terms: Any = parser.get_terms(text)
    for term in terms.root:
        block = np.ones((points, 1))
        for factor in term.factors:
            value = evaluate(ast.parse(factor.expr, mode="eval").body)
            if not isinstance(value, Category | np.ndarray):
                raise ValueError(f"{factor.expr} is not a term")
            width = len(value.factor) if isinstance(value, Category) else math.prod(value.shape[1:])
            if sum(done.shape[1] for done in blocks) + block.shape[1] * width > room:
                raise ValueError(f"it has more than {room:,} columns")
            part = value.codes.reshape(-1, 1) == np.arange(width) if isinstance(value, Category) else value
            block = (block[:, :, None] * part.reshape(-1, 1, width)).reshape(points, -1)
        if not np.isfinite(block).all():
            raise ValueError(f"{term} is infinite or undefined at some values of the covariates")
        blocks.append(block)
    if not blocks:
        raise ValueError("it has no terms")
    return np.hstack(blocks)


def _most_terms(node: object) -> float:
    """A bound on the work of expanding, found before doing it."""
    if not isinstance(node, ASTNode):
        return 1
    sizes = [min(_most_terms(argument), 1e9) for argument in node.args]
    if node.operator.symbol == "**":
        power = str(list(node.args)[-1])
        if not power.isdigit() or int(power) > 10:
            raise ValueError("outside I(...), a power must be a whole number up to 10")
        if sizes[0] == 1:
            raise ValueError("a power of one term is that term in Wilkinson notation; write I(x**2) for a square")
        return float(sizes[0] ** int(power))
    return sum(sizes) if node.operator.symbol in "+-" else math.prod(sizes) + sum(sizes) * (node.operator.symbol != ":")
