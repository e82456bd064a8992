"""The total error model: an estimate, its biases and its variances (Appendix C, sections IV to VI).

The last axis of every array is the unit: post-strata while the values are factors, and areas once `summed` has
applied them to the census. Only each unit's own variance is ever formed, never a units × units matrix.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from undercount.support.arrays import Floats
from undercount.support.errors import listing, refuse
from undercount.support.messages import Audience, Listing, Message, note

COMPONENTS = {
    "sampling": "Sampling variance",
    "imputation": "Imputation variance",
    "duplication": "Duplication variance",
    "bias": "Bias",
}
MODELLED = ("imputation", "duplication")
UNBIASED = note("target-own", "The target is each estimate itself, taken as unbiased.", audience=Audience.READER)
LESS_SUPPLIED_BIAS = note(
    "target-supplied", "The target is each estimate less the supplied bias.", audience=Audience.READER
)
ADDED = "added bias"
FIXED = "model of duplication"  # the source of bias that stands in for the duplication variance
CORRECTED = "corrections"  # the source of bias that Revision II's corrections take out of a belief

Statistic = Callable[[Floats], Floats]  # from totals (rows, units) to what is judged, row by row


@dataclass(frozen=True, eq=False)
class Replicated:
    """Row 0 is the full sample. A double-sampling factor is part of its replicate's coefficient."""

    values: Floats  # (1 + replicates, units)
    coefficients: Floats  # (replicates,)


@dataclass(frozen=True, eq=False)
class Belief:
    """What the truth is believed to be, before any bias. Its error is that of its replicates, and `unseen` too."""

    values: Floats  # (1 + replicates, units)
    unseen: Floats  # (draws, units), about zero; NaN if nothing measures it


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """`biases` are by source, and have a row for each of `paired`, or one row if they have no known variance.

    `paired` is the estimate on the replicates that the biases were computed on, if those are not its own.
    `alternatives` are the estimate under other models, (models, units), for each of `MODELLED` that is known.
    Those named in `of_target` move the target and leave the estimate where it is. Their variance is the sample
    variance, unless they have `coefficients` of their own. With a `belief`, the biases are taken from that to give the
    target, and not from the estimate. `target` and `remarks` only tell the reader what was done.
    """

    estimate: Replicated
    biases: Mapping[str, Floats] = field(default_factory=dict)
    paired: Replicated | None = None
    alternatives: Mapping[str, Floats] = field(default_factory=dict)
    target: Message = UNBIASED
    off: tuple[str, ...] = ()
    of_target: tuple[str, ...] = ()
    coefficients: Mapping[str, Floats] = field(default_factory=dict)
    remarks: tuple[Message, ...] = ()
    belief: Belief | None = None

    def moments(self, name: str, values: Floats) -> tuple[Floats, Floats]:
        """For a statistic of the alternatives `name`: its deviations from their mean, and each one's coefficient."""
        coefficients = self.coefficients.get(name, np.full(len(values), 1 / (len(values) - 1)))
        return values - np.average(values, axis=0, weights=coefficients), coefficients

    def summed(self, apply: Statistic) -> "ErrorModel":
        """The model after a linear map of its units, such as from factors to areas' totals."""
        return replace(
            self,
            estimate=replace(self.estimate, values=apply(self.estimate.values)),
            biases={name: apply(values) for name, values in self.biases.items()},
            paired=self.paired and replace(self.paired, values=apply(self.paired.values)),
            alternatives={name: apply(values) for name, values in self.alternatives.items()},
            belief=self.belief and Belief(apply(self.belief.values), apply(self.belief.unseen)),
        )

    def without(self, names: Collection[str]) -> "ErrorModel":
        """Switch off any of `COMPONENTS`, or one source of bias as `bias:SOURCE`."""
        known = [*COMPONENTS, *(f"bias:{source}" for source in self.biases)]
        if strange := [name for name in names if name not in known]:
            raise refuse(f"There is no error component {strange[0]!r}.", f"Use any of: {listing(known, 20)}.")
        kept = {
            source: bias
            for source, bias in self.biases.items()
            if "bias" not in names and f"bias:{source}" not in names
        }
        off = [name for name in names if name not in COMPONENTS or self.status(name) == "included"]
        gone = {*names, *(() if kept or self.belief else self.of_target)}
        return replace(
            self,
            biases=kept,
            alternatives={name: values for name, values in self.alternatives.items() if name not in gone},
            target=self.target if kept else UNBIASED,
            off=(*self.off, *off, *(["bias"] if self.biases and not kept else [])),
        )

    def status(self, component: str) -> str:
        """`included`, `switched off`, `absent`, or for duplication `taken as a fixed bias`."""
        if component == "duplication" and FIXED in self.biases:
            return "taken as a fixed bias"
        if component in self.off:
            return "switched off"
        known = {"sampling": len(self.estimate.coefficients), "bias": self.biases.keys() - {ADDED, FIXED}}
        return "included" if known.get(component, component in self.alternatives) else "absent"

    @property
    def messages(self) -> tuple[Message, ...]:
        """Notes that say what the target is, and which errors are counted."""
        described = self._belief_messages() if self.belief else [self.target, *self._component_messages()]
        return (*described, *self.remarks)

    @property
    def statement(self) -> str:
        """The text of `messages` as one paragraph, for a caption."""
        return " ".join(message.text for message in self.messages)

    def _component_messages(self) -> list[Message]:
        """A note for each status that some component has."""

        def having(status: str) -> list[str]:
            return [name for name in COMPONENTS if self.status(name) == status]

        messages = []
        if names := having("included"):
            messages.append(
                note("errors-included", "Included: {components}.", audience=Audience.READER, components=_labels(names))
            )
        if names := having("taken as a fixed bias"):
            messages.append(
                note(
                    "errors-fixed",
                    "Taken as a fixed bias: {components}.",
                    audience=Audience.READER,
                    components=_labels(names),
                )
            )
        messages += _switched_off([*having("switched off"), *(name for name in self.off if name not in COMPONENTS)])
        if names := having("absent"):
            messages.append(
                note(
                    "errors-absent",
                    "Absent, not zero: {components}.",
                    audience=Audience.READER,
                    components=_labels(names),
                )
            )
        return messages

    def _belief_messages(self) -> list[Message]:
        """Notes that say what moves the believed truth, and what its uncertainty counts."""
        moves = {
            "each area's own sample": True,
            "Revision II's corrections": CORRECTED in self.biases,
            "the estimated biases": bool(self.biases.keys() - {CORRECTED, ADDED}),
        }
        doubts = {
            "sampling": self.status("sampling") == "included",
            "how far an area differs from others of its make-up": True,
            "the imputing of unresolved cases": "imputation" in self.alternatives,
            "the model of duplicates": "duplication" in self.alternatives,
        }
        return [
            note(
                "target-model",
                "The truth is taken to be the multilevel model's estimate, moved by: {moves}. Its uncertainty counts: "
                "{doubts}.",
                audience=Audience.READER,
                moves=Listing(label for label, applies in moves.items() if applies),
                doubts=Listing(label for label, applies in doubts.items() if applies),
            ),
            *_switched_off(self.off),
            note(
                "errors-without-data",
                "Errors on which the study has no data are not counted.",
                audience=Audience.READER,
            ),
        ]


def _labels(names: Collection[str]) -> Listing:
    """The labels of some `COMPONENTS`, or of single sources of bias that are named as `bias:SOURCE`."""
    return Listing((COMPONENTS.get(name, name.replace(":", " from ", 1)).lower() for name in names), 20)


def _switched_off(names: Collection[str]) -> list[Message]:
    """A note that lists what is switched off, if anything is."""
    if not names:
        return []
    return [
        note("errors-switched-off", "Switched off: {components}.", audience=Audience.READER, components=_labels(names))
    ]


@dataclass(frozen=True, eq=False)
class Assessment:
    """A statistic of each unit. `variances` are the estimate's, and hold only the components that are included."""

    estimate: Floats
    target: Floats
    variances: dict[str, Floats]
    target_sampling: Floats
    bias_sampling: Floats
    target_alone: Floats | float = 0.0  # variance from models that the target rests on and the estimate does not

    @property
    def modelling(self) -> Floats:
        return sum((self.variances[name] for name in MODELLED if name in self.variances), np.zeros_like(self.estimate))

    @property
    def target_variance(self) -> Floats:
        return self.target_sampling + self.modelling + self.target_alone

    @property
    def bias_variance(self) -> Floats:
        return self.bias_sampling + self.target_alone

    @property
    def estimate_variance(self) -> Floats:
        return self.variances.get("sampling", 0.0) + self.modelling


def spread(replicates: Floats, coefficients: Floats) -> Floats:
    """Σ c (θ − θ̄)², about the mean of the replicates (replicates, units)."""
    deviations = replicates - replicates.mean(axis=0)
    return np.asarray(np.einsum("r,ru,ru->u", coefficients, deviations, deviations))


def ratio_adjustment(sampling: Floats, rough: Floats) -> Floats:
    """λ, which brings the paired replicates' variances to the level of the estimate's own. 1 where they show none."""
    return np.asarray(np.divide(sampling, rough, out=np.ones_like(rough), where=rough > 1e-20 * sampling))


def assess(model: ErrorModel, statistic: Statistic = np.asarray) -> Assessment:
    """The bias of a statistic is its value on the estimate less its value on the target."""
    if model.belief:
        return _against_belief(model, statistic)
    own, paired = model.estimate, model.paired or model.estimate
    bias = sum(model.biases.values(), np.zeros((1, own.values.shape[1])))
    estimate = statistic(own.values)
    beside = estimate if paired is own else statistic(paired.values)
    target = statistic(paired.values - bias) if model.biases else beside
    variances = {}
    for name, values in model.alternatives.items():
        deviations, coefficients = model.moments(name, statistic(values))
        variances[name] = coefficients @ deviations**2
    alone = sum((variances.pop(name) for name in model.of_target if name in variances), np.zeros_like(estimate[0]))
    of_target = of_bias = np.zeros_like(estimate[0])
    if model.status("sampling") == "included":
        variances["sampling"] = of_target = spread(estimate[1:], own.coefficients)
        if model.biases:
            scale = 1 if paired is own else ratio_adjustment(of_target, spread(beside[1:], paired.coefficients))
            of_target = scale * spread(target[1:], paired.coefficients)
            of_bias = scale * spread(beside[1:] - target[1:], paired.coefficients)
    return Assessment(estimate[0], statistic(own.values[:1] - bias[:1])[0], variances, of_target, of_bias, alone)


@dataclass(frozen=True, eq=False)
class Truths:
    """A statistic of the truth under a belief: normal about `centre`, with two parts to its covariance."""

    centre: Floats
    axes: Floats  # (replicates and alternatives, units), each one standard deviation long
    unseen: Floats  # (draws, units)

    @property
    def variance(self) -> Floats:
        return np.asarray(np.einsum("au,au->u", self.axes, self.axes) + self.unseen.var(axis=0))

    def drawn(self) -> Floats:
        """Seeded, so every adjustment meets the same truths. The shape is that of `unseen`."""
        normals = np.random.default_rng(1).standard_normal((len(self.unseen), len(self.axes)))
        return np.asarray(self.centre + (normals - normals.mean(axis=0)) @ self.axes + self.unseen)


def truths(model: ErrorModel, statistic: Statistic = np.asarray) -> Truths:
    assert model.belief
    totals = model.belief.values - sum(model.biases.values(), np.zeros(1))
    target, axes = statistic(totals), [np.empty((0, totals.shape[1]))]
    if model.status("sampling") == "included":
        axes.append((target[1:] - target[1:].mean(axis=0)) * np.sqrt(model.estimate.coefficients)[:, None])
    for name, values in model.alternatives.items():
        deviations, coefficients = model.moments(name, statistic(values))
        axes.append(deviations * np.sqrt(coefficients)[:, None])
    return Truths(target[0], np.vstack(axes), statistic(totals[0] + model.belief.unseen) - target[0])


def _against_belief(model: ErrorModel, statistic: Statistic) -> Assessment:
    estimate, known = statistic(model.estimate.values), truths(model, statistic)
    included = model.status("sampling") == "included"
    variances = {"sampling": spread(estimate[1:], model.estimate.coefficients)} if included else {}
    none = np.zeros_like(known.centre)
    return Assessment(estimate[0], known.centre, variances, none, none, known.variance)
