"""What a matcher's pairs made of the two samples."""

import numpy as np

from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.registry import exhibit
from undercount.study.model import Study
from undercount.study.pairs import doubtful_pairs, pairs_of
from undercount.support.errors import counted
from undercount.totals.results.balance import SIDES, balance


@exhibit("matching-balance")
def balance_table(study: Study) -> Table:
    outcomes = balance(study)
    outcomes = outcomes[outcomes.drop(columns="outcome").any(axis=1)]
    columns: list[Text | Numbers] = [Text("outcome", "Outcome", outcomes["outcome"].tolist())]
    for side in (SIDES[which] for which in study.samples):
        records, weighted = (outcomes[f"{side}_{part}"].to_numpy() for part in ("records", "weighted"))
        support = np.where(records > 0, records, np.inf)
        columns += [
            Numbers(f"{side}-records", f"{side.title()} records", records, 0, support=support),
            Numbers(f"{side}-weighted", f"{side.title()}, weighted", weighted, 0, support=support),
            Numbers(f"{side}-percent", f"{side.title()} (%)", 100 * weighted / weighted[-1], 1, support=support),
        ]
    caption = (
        "Each pair has a record on both sides, so the two counts in pairs are equal unless some pairs are not one to "
        "one, or name a record outside the samples. Percentages are weighted."
    )
    finding = f"There are {counted(len(pairs_of(study)), 'pair')}."
    return Table("The balance of matching", caption, tuple(columns), finding=finding)


@exhibit("doubtful-pairs")
def doubtful_table(study: Study) -> Table:
    pairs = doubtful_pairs(study)
    columns = (
        Text("survey-record", "Survey record", pairs["survey"].tolist(), is_result=True),
        Text("census-record", "Census record", pairs["census"].tolist(), is_result=True),
        Text("problem", "Problem", [problem.capitalize() for problem in pairs["problem"]]),
    )
    caption = "They all count as matches. Correct them in the file of pairs."
    return Table("Pairs to look into", caption, columns, np.zeros(len(pairs)))  # no release may show an identifier
