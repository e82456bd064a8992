"""How error in the model of duplicates enters a total error (Appendix B, 2.5.5 and section 4).

It is either random, with a variance over the alternative models, or a fixed bias, and never both.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.accuracy.error_model import FIXED, UNBIASED, ErrorModel
from undercount.support.arrays import Floats
from undercount.support.errors import counted, refuse
from undercount.support.messages import Audience, Listing, Message, note

TREATMENTS = {"random": "A variance", "bias": "A fixed bias"}


def with_duplication(model: ErrorModel, treatment: str = "random", weights: Sequence[float] = ()) -> ErrorModel:
    """`weights` say how likely each alternative is. As a bias, their weighted mean is taken to be right."""
    if treatment not in TREATMENTS:
        raise refuse(f"Duplication error cannot be taken as {treatment!r}.", f"Use one of: {', '.join(TREATMENTS)}.")
    if (treatment == "random" and not len(weights)) or "duplication" in model.off:
        return model
    if "duplication" not in model.alternatives or "duplication" in model.coefficients:
        raise refuse(
            "There are no alternative models of duplication to weight, or to take a bias from.",
            "Supply them as duplication.csv or under [total_error], or judge by Revision II in a study with duplicate "
            "links. A covariance matrix has no alternatives, and the truth as target needs none.",
        )
    alternatives = model.alternatives["duplication"]
    shares = _shares(weights, len(alternatives))
    if len(weights):
        weighted = note(
            "duplication-weights",
            "The alternatives of duplication are weighted {shares}.",
            audience=Audience.READER,
            shares=Listing([f"{share:.3g}" for share in shares], 12),
        )
        model = replace(model, remarks=(weighted,))
    if treatment == "random":
        if np.count_nonzero(shares) < 2:
            raise refuse("A variance needs two alternatives with a weight.", "Weight another, or take it as a bias.")
        return replace(model, coefficients={**model.coefficients, "duplication": shares / (1 - shares @ shares)})
    if "duplication" in model.of_target and "method" not in model.biases and not model.belief:
        raise refuse(
            "The alternatives of duplication are Revision II's, and the method's difference from it is switched off.",
            "Switch that bias on, or take duplication error as random.",
        )
    produced = (model.belief or model.estimate).values[:1] - model.biases.get("method", np.zeros((1, 1)))[:1]
    return replace(
        model,
        biases={**model.biases, FIXED: produced - shares @ alternatives},
        alternatives={name: values for name, values in model.alternatives.items() if name != "duplication"},
        target=_less_duplication_bias(model.target),
    )


def _less_duplication_bias(target: Message) -> Message:
    """The note that describes a target, once the bias from duplication is taken out of it too."""
    if target == UNBIASED:
        return note(
            "target-less-duplication",
            "The target is each estimate less its bias from duplication.",
            audience=Audience.READER,
        )
    return note(
        "target-also-less-duplication",
        "{target} The bias from duplication is also taken out of the target.",
        audience=Audience.READER,
        target=target,
    )


def _shares(weights: Sequence[float], alternatives: int) -> Floats:
    given = np.array(weights, float) if len(weights) else np.ones(alternatives)
    if len(given) != alternatives:
        raise refuse(
            f"There are {counted(alternatives, 'alternative')} of duplication, and {counted(len(given), 'weight')}.",
            "Give one weight for each, in their order.",
        )
    if not (np.isfinite(given.sum()) and (given >= 0).all() and given.any()):
        raise refuse("The weights of duplication cannot be used.", "Give numbers of 0 or more, and not all 0.")
    return np.asarray(given / given.sum())
