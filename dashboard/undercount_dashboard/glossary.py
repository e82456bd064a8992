"""The terms that the pages explain. `python -m undercount_dashboard.glossary` writes them to docs/glossary.md."""

import re
from collections.abc import Iterable
from pathlib import Path

from undercount.drawing.symbols import with_subscripts

# term: (how it is recognised in an exhibit's words, or "" for one too common to explain each time; what it means)
TERMS = {
    "Area effects": (
        "[Aa]rea effect",
        "A move of each area's estimate towards what its own sample shows, as far as that sample can be believed.",
    ),
    "Bandwidths h and λ": (
        "[Bb]andwidth|λ",
        "How much local P-S smooths: h along a continuous covariate, and λ across the levels of a categorical one.",
    ),
    "Cell": ("", "One combination of the levels of all the categorical covariates."),
    "Content error": ("", "How differently the census and the survey record the answers of the same records."),
    "Correction ratio": (
        "[Cc]orrection ratio",
        "The correct-enumeration rate over the match rate. The census count times it is the estimate.",
    ),
    "Correct-enumeration rate": (
        "[Cc]orrect-enumeration",
        "The share of census records that belong there: not duplicates, inventions or misplaced.",
    ),
    "Correlation bias": (
        "[Cc]orrelation.bias",
        "Too low an estimate, because those whom the census misses are also likelier to be missed by the survey.",
    ),
    "Cross-validated": (
        "[Cc]ross-validat",
        "Chosen as the setting that best predicts each record from all the others.",
    ),
    "Data-defined": (
        "[Dd]ata-defined",
        "A census record with enough detail to be matched. The others, such as whole imputations, are set aside.",
    ),
    "Data-defined rules û₁, û₂ and û": (
        "û",
        "Whose share of data-defined records a group is given: its own (û₁), the whole census's at the same covariate "
        "values (û₂), or the whole census's in the same post-stratum (û).",
    ),
    "Dual-system estimate": (
        "[Dd]ual-system",
        "The true number, worked out from how far two independent lists, the census and the survey, overlap.",
    ),
    "E sample": ("E.sample", "A sample of census records, each checked to see whether it should have been counted."),
    "Erroneous inclusion": ("[Ee]rroneous", "A census record that should not be there, such as a duplicate."),
    "Full margin": (
        r"[Ff]ull (\S+ )?margin",
        "Half the width of an interval that counts the method's own error as well as sampling. It is the one to quote.",
    ),
    "Jackknife": (
        "[Jj]ackknife",
        "Measures sampling error alone, by making the estimate again without each group of clusters in turn.",
    ),
    "List models M_0, M_t, M_b, M_h, M_th and M_tb": (
        r"\bM_[0tbh]",
        "What the chance of being on a list may depend on: nothing (0), the list (t), being on the first list (b), "
        "or the stratum (h).",
    ),
    "Local P-S": (
        "Local( P-S|$)",
        "Local post-stratification: every point gets its own rate, from the records near it.",
    ),
    "Logistic": ("Logistic", "Rates from a logistic regression on the covariates, by the study's formula."),
    "Match rate": ("[Mm]atch rate", "The share of the P sample that was found in the census."),
    "Missing propensity": ("[Mm]issing propensity", "The chance that a record's status could be settled."),
    "Movers": (
        "[Mm]over",
        "Outmovers left the sampled address between census day and the survey, and inmovers arrived. Procedure A "
        "matches outmovers, B matches inmovers, and C gives the inmovers the outmovers' match rate.",
    ),
    "Multilevel": (
        "Multilevel",
        "Smooth rates from a model in which the data decide how much each group borrows from the others.",
    ),
    "Omission": ("[Oo]mission", "One who should have been counted, and has no correct census record."),
    "P sample": (
        "P.sample",
        "Those listed by the post-enumeration survey, independently of the census. Each is looked for in the census.",
    ),
    "P-S": ("(?<![Ll]ocal )P-S", "Post-stratification: one rate for each of a few fixed groups, the post-strata."),
    "Revision II": (
        "Revision II",
        "P-S, corrected for whichever the study has data on: movers, duplicates, coding errors and correlation bias.",
    ),
    "Synthetic estimate": (
        "[Ss]ynthetic",
        "An area's estimate from the whole sample's rates, as if it were like any other area of its make-up.",
    ),
    "Truth as coded": (
        "[Tt]ruth as coded",
        "In simulated data, what unlimited samples would show with their mistakes in matching and coding left in. "
        "Only Revision II aims past it, at the truth.",
    ),
    "Undercount": (
        "",
        "The estimate less the census count, as a percentage of the estimate. It is net: those counted in error offset "
        "those missed. Below zero it is an overcount.",
    ),
    "Unresolved": ("[Uu]nresolved", "A record whose status could not be settled. It is imputed from others like it."),
    "Versions A and C": (
        "[Vv]ersion [AC]",
        "Revision II's two ways with movers. C counts them by the inmovers, at the outmovers' match rate. A uses the "
        "outmovers alone, in a post-stratum that has too few of them for a rate.",
    ),
}


def terms_in(texts: Iterable[str]) -> dict[str, str]:
    words = "\n".join(texts)
    return {term: meaning for term, (sign, meaning) in TERMS.items() if sign and re.search(sign, words, re.MULTILINE)}


def as_markdown() -> str:
    rows = "".join(f"| {term} | {meaning} |\n" for term, (_, meaning) in TERMS.items())
    return (
        "# Glossary\n\nThe dashboard gives the same meanings under **Glossary** in its menu, and under **More** below "
        f"each figure and table.\n\n| Term | Meaning |\n|---|---|\n{with_subscripts(rows)}"
    )


if __name__ == "__main__":
    Path("docs/glossary.md").write_text(as_markdown(), "utf-8")
