"""The simulation lab: the methods where the truth is known."""

from dataclasses import replace

import streamlit as st

from undercount.exhibits.lab import triple as lab_triple
from undercount.face.lab import Job, triple
from undercount.face.studies import Study
from undercount_dashboard.pages.simulation import coverage as lab_coverage
from undercount_dashboard.pages.simulation import jobs as lab_jobs
from undercount_dashboard.widgets import controls, show

SECTIONS = {
    "paper": "The paper's design",
    "office": "An office's design",
    "plan": "Plan the next survey",
    "triple": "Three lists",
}
_READINGS = {"exchanged": "The paper's, two pairs exchanged", "printed": "The paper's, as printed", "own": "My own"}


def page(study: Study) -> None:
    help = "Three test the methods on a simulated census and survey, and one tests the triple-system estimators."
    section = controls.one("lab", "Simulation", SECTIONS, help, buttons=True)
    elsewhere = st.container()
    job = _three_lists(study) if section == "triple" else lab_coverage.section(study, section)
    with elsewhere:
        lab_jobs.others_running(job)


def _three_lists(study: Study) -> Job:
    design, runs = _design()
    design.check(runs)
    job, light = design.job, design.is_light(runs)

    def draw() -> None:
        if not (done := runs if light else min(job.finished(), runs)):
            show.line("So many runs take a while: press Run. Results appear here as they finish.")
            return
        show.figure(study, lab_triple.bias_figure(study, design, done))
        show.table(study, lab_triple.ratio_table(study, design, done))
        show.table(study, lab_triple.best_table(study, design, done))
        if len(design.errors) > 1:
            show.figure(study, lab_triple.matching_figure(study, design, done))
        show.table(study, lab_triple.matching_table(study, design, done))

    if not light:
        lab_jobs.control(job, runs, lambda: triple.prepare(design, runs))
    lab_jobs.filling_in(job, draw)
    with st.expander("The same from a terminal"):
        st.code(design.command(runs), "sh", wrap_lines=True)
    return job


def _design() -> tuple[triple.Design, int]:
    thetas, errors, readings, size, seed, runs = st.columns([3.1, 2, 2.8, 1.7, 1, 1.7])
    with thetas:
        help = "Of the census and the survey, on the administrative list and off it. A semicolon between pairs."
        usual = "; ".join(f"{first:g} {second:g}" for first, second in triple.PAPER_THETAS)
        pairs = controls.text("lab.theta", "Odds ratios θ₁ θ₂", help, usual).split(";")
    with errors:
        help = "Percent of the true matches between any two lists that are missed. The first charts use the first rate."
        rates = controls.text("lab.errors", "Matching error (%)", help, "0 2 10")
    with readings:
        help = "Griffin's Table 3 follows only once the printed coefficients of P | A and C | not A are exchanged."
        reading = controls.one("lab.reading", "Coefficients", _READINGS, help)
    with size:
        people = lab_jobs.whole("lab.persons", "Persons", "In each population.", triple.PAPER_SIZE, 1, 10**10)
    with seed:
        start = lab_jobs.whole("lab.seed", "Seed", "The same seed gives the same result.", 1, 0, 2**53 - 1)
    with runs:
        count = lab_jobs.whole(
            "lab.triple.runs", "Runs", "The paper made 1,000.", triple.USUAL_RUNS, 1, triple.MOST_DRAWS
        )
    design = triple.Design(
        triple.pairs_of([controls.numbers(pair) for pair in pairs if pair.strip()]),
        tuple(dict.fromkeys(round(rate / 100, 12) for rate in controls.numbers(rates))),
        triple.coefficients_as("printed" if reading == "printed" else "exchanged"),
        people,
        start,
    )
    if reading == "own":
        label = "Intercept and slope of the logits of A, C | A, P | A, C | not A and P | not A"
        usual = " ".join(f"{beta:g}" for beta in design.coefficients)
        typed = controls.text(
            "lab.coefficients", label, "Ten numbers. Each slope multiplies a standard normal X.", usual
        )
        design = replace(design, coefficients=tuple(controls.numbers(typed)))
    return design, count
