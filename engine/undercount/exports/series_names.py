"""The English names by which scripts and saved memos hid a series before series had keys.

These are stored data, not labels. They stay as they are when a label is reworded or translated, and a new series needs
no entry.
"""

import re
from collections.abc import Iterable

_METHODS = {
    "Local P-S": "local",
    "P-S": "ps",
    "Logistic": "logistic",
    "Multilevel": "multilevel",
    "Revision II": "revision2",
}
_KEYS = {
    **_METHODS,
    **{f"{name} with area effects": f"{key}-area-effects" for name, key in _METHODS.items()},
    **{
        f"{first} − {second}": f"{_METHODS[first]}-minus-{_METHODS[second]}"
        for first in _METHODS
        for second in _METHODS
    },
    "All records": "all-records",
    "Bias-corrected": "bias-corrected",
    "Census": "census",
    "Chosen": "chosen",
    "Direct": "direct",
    "E sample records": "e-records",
    "Equal to synthetic": "equal-to-synthetic",
    "Erroneous (% of C)": "erroneous",
    "Estimator 7": "estimate",
    "Leave-one-out score": "score",
    "Local P-S, rescaled": "rescaled",
    "Lowers it": "lowers",
    "M_tb": "estimate",
    "Net coverage error": "undercount",
    "Not data-defined (% of C)": "not-data-defined",
    "Omissions (% of N)": "omissions",
    "On some list": "listed",
    "P sample records": "p-records",
    "Pinned local P-S": "pinned",
    "Published": "published",
    "Raises it": "raises",
    "Raw rates": "raw-rates",
    "Simulated here": "simulated",
    "Survey": "survey",
    "Synthetic": "synthetic",
    "True synthetic error": "synthetic-error",
    "Truth": "truth",
    "Truth as coded": "coded",
    "Undercount": "undercount",
    "With area effects": "area-effects",
    "û₁ − û": "record-minus-stratum",
    "û₁ − û₂": "record-minus-cell",
    "θ on the administrative list": "administrative-theta",
}
# Names that held a number or a method's name, and their keys.
_PATTERNS = {
    r"About [\d,]+ records \(as now\)": "own-size",
    r"([\d,]+) records": r"size-\1",
    r"([\d.e+-]+)% missed": r"missed-\1",
    r"Composite, ω = .+": "composite",
    r"Estimate and .+ interval": "estimate",
    r"Whole error of .+": "whole-error",
}


def series_keys(hidden: Iterable[str]) -> set[str]:
    """The keys of the series to hide, given keys or English names.

    What is given is kept too, since a series that the user named, such as a list, has that name as its key.
    """
    keys = set(hidden)
    for name in list(keys):
        if name in _KEYS:
            keys.add(_KEYS[name])
        for pattern, key in _PATTERNS.items():
            if match := re.fullmatch(pattern, name):
                keys.add(match.expand(key).replace(",", ""))
    return keys
