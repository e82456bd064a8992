"""What people tell the census, and how their answers to the survey differ."""

import numpy as np
import pandas as pd
from scipy import special

# item: {the census's answer: (what the survey may record in its place, and how often)}
CONFUSED = {
    "sex": {"Female": ("Male", 0.008), "Male": ("Female", 0.008)},
    "relationship": {
        "Head": ("Spouse", 0.06),
        "Spouse": ("Head", 0.10),
        "Child": ("Other relative", 0.04),
        "Other relative": ("Child", 0.22),
        "Not related": ("Other relative", 0.40),
    },
    "marital_status": {
        "Never married": ("Living together", 0.02),
        "Married": ("Living together", 0.08),
        "Living together": ("Married", 0.35),
        "Separated": ("Never married", 0.30),
        "Widowed": ("Separated", 0.10),
    },
    "literate": {"Yes": ("No", 0.04), "No": ("Yes", 0.15)},
}
AGE_OFF = 0.12  # the share whose age is off by a year or two
AGE_HEAPED = 0.08  # the share of adults whose age is rounded to a multiple of five


def census_answers(persons: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    age = persons["age"].to_numpy()
    grown = rng.random(len(age)) < special.expit((age - 24) / 3) * (age >= 15)

    def one_of(chances: dict[str, float]) -> list[str]:
        return list(rng.choice(list(chances), len(age), p=list(chances.values())))

    as_adult = one_of({"Head": 0.5, "Spouse": 0.33, "Child": 0.06, "Other relative": 0.08, "Not related": 0.03})
    as_child = one_of({"Child": 0.8, "Other relative": 0.18, "Not related": 0.02})
    partnered = one_of({"Married": 0.6, "Living together": 0.18, "Separated": 0.07, "Never married": 0.15})
    widowed = rng.random(len(age)) < special.expit((age - 72) / 7)
    reads = rng.random(len(age)) < 0.9 - age / 250
    return persons.assign(
        relationship=np.where(grown, as_adult, as_child),
        marital_status=np.where(grown, np.where(widowed, "Widowed", partnered), "Never married"),
        literate=np.where(age < 10, "", np.where(reads, "Yes", "No")),
    )


def survey_answers(persons: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    answers, size = persons.copy(), len(persons)
    for item, confusions in CONFUSED.items():
        for said, (instead, chance) in confusions.items():
            answers.loc[(persons[item] == said) & (rng.random(size) < chance), item] = instead
    age = persons["age"].to_numpy()
    shift = np.where(rng.random(size) < AGE_OFF, rng.choice([-2, -1, 1, 2], size, p=[0.1, 0.4, 0.4, 0.1]), 0)
    heaped = (age >= 23) & (rng.random(size) < AGE_HEAPED)
    answers["age"] = np.clip(np.where(heaped, 5 * np.round(age / 5).astype(int), age + shift), 0, age.max())
    return answers
