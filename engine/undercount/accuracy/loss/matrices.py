"""Covariance matrices of the factors as input (Appendix B, section 4).

Each is turned into replicates that have exactly that covariance: the estimate plus and minus each principal axis. So
everything that takes replicates takes a matrix too.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from undercount.accuracy.error_model import MODELLED, ErrorModel, Replicated
from undercount.accuracy.loss.covariance import MOST_STRATA, covariances
from undercount.accuracy.loss.wide_files import read_wide
from undercount.files.fields import Kind
from undercount.files.names import fold
from undercount.support.arrays import Floats
from undercount.support.errors import listing, refuse
from undercount.support.messages import Audience, Message, note

MATRICES = tuple(f"covariance_{name}" for name in ("sampling", *MODELLED, "bias", "cross"))
LABEL = "post_stratum"
ROUNDING = 0.01  # how far from symmetric, or from positive semidefinite, rounded entries can leave a matrix


def with_matrices(
    model: ErrorModel, paths: Mapping[str, Path], strata: Sequence[str]
) -> tuple[ErrorModel, list[Message]]:
    """`model` with the components that `paths` give as matrices, and notices."""
    files = {name.removeprefix("covariance_"): paths[name] for name in MATRICES if name in paths}
    _check_sources(model, files, len(strata))
    notices: list[Message] = []
    matrices = {name: _read(path, strata, name != "cross", notices) for name, path in files.items()}
    factors = model.estimate.values[0]
    if "sampling" in matrices:
        model = replace(model, estimate=_around(factors, matrices["sampling"], files["sampling"].name, notices))
    for name in (name for name in MODELLED if name in matrices):
        spread = _around(factors, matrices[name], files[name].name, notices)
        model = replace(
            model,
            alternatives={**model.alternatives, name: spread.values[1:]},
            coefficients={**model.coefficients, name: spread.coefficients},
        )
    if "bias" in matrices:
        sampling = covariances(ErrorModel(model.estimate)).of_factors["sampling"]
        cross, named = matrices.get("cross", np.zeros_like(sampling)), files["bias"].name
        if "cross" in files:
            named += f" + {files['cross'].name} + {files.get('sampling', paths['factors']).name}"
        else:
            notices.append(
                note(
                    "no-cross-covariance",
                    "There is no covariance_cross.csv, so factors and biases are taken to be uncorrelated.",
                    audience=Audience.READER,
                )
            )
        joint = np.block([[sampling, cross], [cross.T, matrices["bias"]]])
        both = _around(np.append(factors, model.biases["supplied"][0]), joint, named, notices)
        paired, bias = np.hsplit(both.values, 2)
        model = replace(model, biases={"supplied": bias}, paired=Replicated(paired, both.coefficients))
    return model, notices


def _check_sources(model: ErrorModel, files: Mapping[str, Path], strata: int) -> None:
    if files and strata > MOST_STRATA:
        raise refuse(f"Matrices are read for up to {MOST_STRATA:,} post-strata, not {strata:,}.", "Give replicates.")
    replicated = {"sampling": len(model.estimate.coefficients) > 0, "bias": model.paired is not None}
    for name, path in files.items():
        if replicated.get(name, name in model.alternatives):
            raise refuse(
                f"The {name} variance is given twice: by {path.name}, and by replicates.",
                "Remove the matrix, or the replicates other than 0.",
            )
    if "bias" in files and not model.biases:
        raise refuse(f"There is {files['bias'].name} and no bias.csv.", "Add the bias itself, as replicate 0.")
    if "cross" in files and "bias" not in files:
        raise refuse(f"There is {files['cross'].name} and no covariance_bias.csv.", "Add it, or remove the other.")


def _read(path: Path, strata: Sequence[str], symmetric: bool, notices: list[Message]) -> Floats:
    """With rows and columns in the order of `strata`."""
    labels, values, notes = read_wide(path, [LABEL], strata, Kind.NUMBER)
    notices += notes
    rows, wanted = list(map(fold, labels[LABEL])), list(map(fold, strata))
    if odd := sorted((Counter(rows) - Counter(wanted)) + (Counter(wanted) - Counter(rows))):
        raise refuse(
            f"The rows of {path.name} are not its columns' post-strata, each once: see {listing(odd)}.",
            f"Name each row's post-stratum in the column {LABEL}.",
        )
    matrix = values[[rows.index(name) for name in wanted]]
    if not symmetric:
        return matrix
    if negative := [strata[place] for place in np.flatnonzero(matrix.diagonal() < 0).tolist()]:
        raise refuse(f"{path.name} has a negative variance for {listing(negative)}.", "Correct its diagonal.")
    deviations = np.sqrt(matrix.diagonal())
    if len(uneven := np.argwhere(np.abs(matrix - matrix.T) > ROUNDING * np.outer(deviations, deviations))):
        raise refuse(
            f"{path.name} is not symmetric: see {' and '.join(strata[place] for place in uneven[0])}.",
            "Give the whole matrix, not one triangle of it.",
        )
    return (matrix + matrix.T) / 2


def _around(centre: Floats, matrix: Floats, named: str, notices: list[Message]) -> Replicated:
    """Replicates about `centre` that have the covariance `matrix`, which came from the files `named`."""
    variances, axes = np.linalg.eigh(matrix)
    lost, whole = -variances[variances < 0].sum(), np.trace(matrix)
    if lost > ROUNDING * whole:
        raise refuse(
            f"{named} is no covariance matrix: it gives some sum of post-strata a negative variance.",
            "Check its entries, and write them with more digits.",
        )
    if lost > 1e-9 * whole:
        notices.append(
            note(
                "negative-eigenvalues",
                "{files}: negative eigenvalues, {percent:.2g}% of its trace, are taken as 0.",
                files=named,
                percent=100 * lost / whole,
            )
        )
    steps = (axes * np.sqrt(variances.clip(0))).T
    return Replicated(np.vstack([centre, centre + steps, centre - steps]), np.full(2 * len(steps), 0.5))
