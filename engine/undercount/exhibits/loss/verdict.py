"""Would adjusting help? The answer in a sentence, and in one chart."""

import numpy as np

from undercount.accuracy.loss.weighted import ExpectedLoss, Loss
from undercount.accuracy.targets import SEE_AREAS
from undercount.drawing.figure import Axis, Figure, Panel, Series
from undercount.exhibits.loss.assumptions import DEFAULT, UNITS, AreaGroup, Assumptions, about, losses, target_in_words
from undercount.exhibits.margins import confidence
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.study.model import Study
from undercount.support.arrays import divide
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.methods import METHODS, Method


@exhibit("loss-verdict", Aspect.METHOD | Aspect.EVERY_METHOD | Aspect.LEVEL | Aspect.AREA_MARGINS, shows=Shows.DERIVED)
def verdict_figure(
    study: Study, group: AreaGroup, assumed: Assumptions = DEFAULT, choices: Choices = DEFAULTS
) -> Figure:
    """Each loss is set against the census's under the same target, so the census needs only one bar."""
    compared, (scale, unit) = losses(study, group, assumed, choices), UNITS[group.measure]
    relative = bool(compared.values) and all(np.isfinite(result.ratio) for result in compared.values.values())
    series = [
        Series(
            "census-loss",
            "",
            STYLES["census"],
            "bars",
            np.array([100.0 if relative else 0.0]),
            np.zeros(1),
            bar_width=0.6,
        )
    ]
    for row, (method, result) in enumerate(compared.values.items(), 1):
        length = np.array([100 / result.ratio if relative else -scale * result.difference])
        low = high = None
        if relative and isinstance(result, ExpectedLoss):
            high, low = divide(np.array(100.0), np.array(result.ratio_interval(choices.level)))[:, None]
        series.append(Series("adjusted-loss", "", method.style, "bars", length, np.array([float(row)]), low, high, 0.6))
    if not relative:
        axis, reading = Axis(f"Loss less the census's{unit}", reference=0), "A bar to the left beats the census."
    else:
        axis, reading = Axis("Loss (% of the census's)", reference=100), "A shorter bar is more accurate."
    if any(bar.intervals for bar in series):
        reading += f" A {confidence(choices)} interval that stays left of the rule beats the census beyond chance."
    return Figure(
        f"The census against each adjustment: {group.label(study)}, {group.measure}",
        f"Loss is each area's squared error over its size, summed. {reading} "
        f"{target_in_words(study, [compared], assumed.under(choices))}",
        (Panel(axis, Axis(), tuple(series)),),
        rows=("Census", *(method.label for method in compared.values)),
        finding=_answer(study, group, compared.values, assumed, choices),
        **about([compared]),
    )


def _answer(study: Study, group: AreaGroup, results: dict[Method, Loss], assumed: Assumptions, choices: Choices) -> str:
    known = {method: result for method, result in results.items() if np.isfinite(result.difference)}
    if not known:
        return "It cannot be said, since no adjustment has a loss that can be estimated."
    best = max(known, key=lambda method: known[method].difference)
    if choices.throughout and METHODS[choices.method] in known:  # the answer is for the adjustment that would be made
        best = METHODS[choices.method]
    result = known[best]
    judged = f"{'counts' if group.measure == 'levels' else 'shares'} by {group.label(study, brief=True)}"
    if isinstance(result, ExpectedLoss) and np.isnan(result.ratio):
        return (
            f"For {judged}, adjusting is expected to {'lower' if result.difference > 0 else 'raise'} the loss, but "
            "by what share and how surely cannot be said, since the samples do not measure these areas."
        )
    if np.isnan(result.ratio):
        comparison = f"the census's loss is {'above' if result.difference > 0 else 'below'} that of {best.label}"
    else:
        comparison = f"the census's loss is {_times(result.ratio)} times that of {best.label}"
    if assumed.target not in SEE_AREAS:
        return f"This target cannot say, as it leaves out how areas truly differ: by it, for {judged}, {comparison}."
    verdict = "Yes" if result.difference > 0 else "No"
    if isinstance(result, ExpectedLoss):
        lower, upper = result.ratio_interval(choices.level)
        verdict = "Yes" if lower > 1 else "No" if upper < 1 else "It is not clear"
        comparison += f" ({confidence(choices)} interval {_times(lower)} to {_times(upper)})"
    plain = {method: own.ratio for method, own in known.items() if method in METHODS.values() and own.ratio > 0}
    if best not in plain and plain:
        second = max(plain, key=plain.__getitem__)
        comparison += f", and {_times(plain[second])} times that of {second.label}, the best without them"
    return f"{verdict}: for {judged}, {comparison}."


def _times(ratio: float) -> str:
    return f"{ratio:,.{0 if ratio >= 10 else 1 if ratio >= 1.5 else 2}f}"
