"""What an exhibit says of itself if its estimates are of another kind than the official one."""

from undercount.support.messages import Audience, note

BY_RULE = note(
    "other-by-rule",
    "It compares the data-defined rules, with synthetic estimates that have no area effects.",
    audience=Audience.READER,
)
DIRECT = note(
    "other-direct",
    "It compares each area's own sample with its synthetic estimate, and neither has corrections or area effects.",
    audience=Audience.READER,
)
CROSS_CHECK = note(
    "other-cross-check", "It checks the uncorrected estimate against another estimator.", audience=Audience.READER
)
LESS_BIASES = note(
    "other-less-biases",
    "It starts from Revision II with every correction, and takes off the biases that are left.",
    audience=Audience.READER,
)
LIST_MODEL = note(
    "other-list-model",
    "List models make no corrections, treat movers by Procedure A, and leave out people who are out of scope.",
    audience=Audience.READER,
)
