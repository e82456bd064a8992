"""The Simulation page's coverage sections: the paper's design, an office's, and planning the next survey."""

import streamlit as st

from undercount.exhibits.lab import figures as lab_figures
from undercount.exhibits.lab import margins as lab_margins
from undercount.exhibits.lab import tables as lab_tables
from undercount.exhibits.lab.view import LabView, usual_breakdowns
from undercount.face.lab import Job, Layout, Settings, by_name, coverage, lab_method, settings_of, stored_jobs
from undercount.face.studies import Study, UndercountError, counted
from undercount_dashboard import state
from undercount_dashboard.pages.simulation import jobs as lab_jobs
from undercount_dashboard.widgets import controls, show

_PAPER = (
    "Each run draws a census of 281 million simulated people and a survey of them, as in section 9 of Chen, Tang and "
    "Mule, and applies every method. It uses none of the study's data, and takes a few seconds. Expect the "
    "jackknife's 95% intervals to cover far less by age and by state, and full margins to hold."
)
_OFFICE = (
    "Each run draws a census of 12 million simulated people in 24 provinces, and a survey of a few hundred clusters "
    "with unequal weights. It uses none of the study's data, and takes about a second."
)
_DESIGNS = {
    "office": "Provinces differ",
    "office-interactions": "Cells have dips of their own too",
    "office-even": "Provinces are alike",
    "office-lost": "Lost clusters, hard places oversampled",
}
_PLAN = (
    "Each run takes this study's fitted rates as the truth, draws a simulated survey like its own at each size, and "
    "applies every method. The result is the error to expect in each group."
)


def section(study: Study, name: str) -> Job:
    """`name` is `paper`, `office` or `plan`. Returns the job on show."""
    prefix, planning = f"lab.{name}.", name == "plan"
    *columns, counting, stored = st.columns([2 if planning else 6.6, 2.6, 1.2, 1.3, 2.8])
    with columns[1]:
        help = "With spaces between them, and no mark between thousands." + (
            " The study's own is always run." if planning else ""
        )
        sizes = (
            coverage.usual_sizes(study)
            if planning
            else [coverage.OFFICE_SIZE if name == "office" else coverage.PAPER_SIZE]
        )
        typed = controls.text(f"{prefix}sizes", "P-sample sizes (records)", help, " ".join(map(str, sizes)))
    with columns[2]:
        seed = lab_jobs.whole("lab.seed", "Seed", "The same seed gives the same result.", 1, 0, coverage.MOST_SEED - 1)
    with columns[0]:
        if planning:
            help = "Whose fitted rates are taken as true. That method has the advantage, so try more than one."
            truth = controls.one(
                "lab.truth",
                "Truth",
                {method: lab_method(method).label for method in coverage.simulated_methods()},
                help,
            )
            settings = coverage.planning_settings(study, seed, controls.numbers(typed), truth)
        elif name == "office":
            design, population = _office_choices()
            settings = coverage.office_settings(design, seed, controls.numbers(typed), population)
        else:
            settings = coverage.paper_settings(seed, controls.numbers(typed), *_paper_choices(), study_format=2)
    settings = settings.comparing(coverage.simulated_methods(), margins=True)
    with stored:
        job = _stored(settings, prefix)
    with counting:
        help = "More runs carry on from those that are kept. 200 give a coverage to about 1.5 points."
        usual = job.header.runs if job.exists else coverage.USUAL_RUNS
        runs = lab_jobs.whole(f"{prefix}runs", "Runs", help, usual, 1, coverage.MOST_RUNS)
    lab_jobs.control(job, runs, lambda: coverage.prepare(settings, runs, study))
    if not job.exists:
        show.line({"paper": _PAPER, "office": _OFFICE, "plan": _PLAN}[name])
    else:
        _results(study, job, runs, prefix)
    with st.expander("The same from a terminal"):
        st.code(settings.command(runs, study.path.name if study.path else ""), "sh", wrap_lines=True)
    return job


def _paper_choices() -> tuple[int, str, str]:
    left, middle, right = st.columns([2, 2.9, 3.4])
    with left:
        help = "The paper's rates are random and unpublished. Each number is another draw of them."
        population = lab_jobs.whole("lab.population", "Population", help, 1, 1, coverage.MOST_SEED - 1)
    with middle:
        help = (
            "How far states, regions, sexes and tenures differ. As printed, the paper's multipliers scale variances, "
            "and states' errors come out far above its own. If they scale standard deviations, they come out near them."
        )
        reading = controls.one("lab.multipliers", "Multipliers", coverage.READINGS, help)
    with right:
        help = "How P-S and logistic regression fill in unresolved cases. Equation (7.1) does it within post-strata."
        return population, controls.one("lab.imputation", "Imputation", coverage.IMPUTATIONS, help), reading


def _office_choices() -> tuple[str, int]:
    left, right = st.columns([2, 6.3])
    with left:
        population = lab_jobs.whole(
            "lab.population", "Population", "Each number is another country.", 1, 1, coverage.MOST_SEED - 1
        )
    with right:
        help = (
            "The second has interactions that no method assumes. The third shows what area effects cost when idle. "
            "In the fourth, the census misses a few clusters almost entirely, and the survey oversamples hard places."
        )
        return controls.one("lab.design", "Truth", _DESIGNS, help), population


def _stored(settings: Settings, prefix: str) -> Job:
    """The job of these settings: this version's, unless one that an earlier version stored has been picked."""
    known: dict[str, tuple[Job, Settings, str]] = {}
    for job in stored_jobs("coverage"):
        try:
            own = settings_of(job)[0]
            if own.study == settings.study and bool(own.design) == bool(settings.design):
                what = lab_method(own.truth).label if own.truth else f"Population {own.population}"
                if own.design:
                    what += f", {_DESIGNS[own.design].lower()}"
                if not own.margins:
                    what += ", jackknife alone"
                if own.imputation == "overall":
                    what += ", overall mean"
                if own.reading:
                    what += ", multipliers of deviations"
                sizes = " / ".join(f"{size:,}" for size in own.sizes)
                earlier = f", version {job.header.version}" if job != own.job else ""
                known[job.name] = job, own, f"{what}, {sizes}, seed {own.seed}{earlier}"
        except UndercountError as error:
            show.notices(error.faults)
    picked = known.get(state.first("lab.result") or "")
    unasked = {"also", "margins", "study_format"}  # the page has no control for these, so any stored value will do
    alike = picked and picked[1].model_dump(exclude=unasked) == settings.model_dump(exclude=unasked)
    shown = picked[0] if picked and alike else settings.job

    def chosen() -> None:
        job, own, _ = known[st.session_state["lab stored"]]
        values = {"lab.result": job.name, "lab.seed": own.seed, f"{prefix}sizes": " ".join(map(str, own.sizes))}
        more = {"lab.truth": own.truth, "lab.population": own.population, "lab.imputation": own.imputation}
        if own.design:
            more["lab.design"] = own.design
        elif not own.truth:
            more["lab.multipliers"] = own.reading or "printed"
        state.view().update({name: [str(value)] for name, value in (values | more).items() if value is not None})
        state.put(f"{prefix}runs", None)

    st.session_state["lab stored"] = shown.name if shown.name in known else None
    st.selectbox(
        "Kept results",
        list(known),
        format_func=lambda name: known[name][2],
        placeholder=f"{counted(len(known), 'result')} to open" if known else "None yet",
        key="lab stored",
        on_change=chosen,
        help="Every simulation is kept in your data folder until you delete it.",
    )
    return shown


def _results(study: Study, job: Job, runs: int, prefix: str) -> None:
    settings, layout = settings_of(job)
    first, second, third = st.columns([5, 2.5, 2.5])
    with first:
        options = {by_name(breakdown): breakdown.label for breakdown in layout.breakdowns[1:]}
        help = "The groups whose errors are shown one by one."
        by = tuple(controls.several(f"{prefix}by", "Group by", options, help, usual_breakdowns(layout)))
    size, method = layout.own_size or max(settings.sizes), "local"
    if len(settings.sizes) > 1:
        with second:
            options, help = (
                {name: lab_method(name).label for name in layout.methods},
                "Whose error is shown at each size.",
            )
            method = controls.one("lab.method", "Method", options, help)
        with third:
            options, help = (
                {str(records): f"{records:,} records" for records in settings.sizes},
                "For the exhibits of one size.",
            )
            size = int(controls.one("lab.size", "Compare methods at", options, help, str(size)))

    def draw() -> None:
        if done := min(job.finished(), runs):
            view = LabView(job.name, done, None if size == layout.own_size else size)
            if len(settings.sizes) > 1:
                show.figure(study, lab_figures.plan_figure(study, view, method, by))
                show.table(study, lab_tables.plan_table(study, view, method, by))
            if settings.margins:
                show.figure(study, lab_margins.margin_figure(study, view))
                with st.expander("Coverage and width, as a table"):
                    show.table(study, lab_margins.margin_table(study, view))
                if not settings.truth:
                    show.table(study, lab_margins.area_effects_table(study, view))
            _methods(study, view, layout, by)
            if not (settings.truth or settings.design):
                show.table(study, lab_tables.published_table(study, view))
        else:
            show.line("Results appear here as runs finish.")

    lab_jobs.filling_in(job, draw)


def _methods(study: Study, view: LabView, layout: Layout, by: tuple[str, ...]) -> None:
    show.figure(study, lab_figures.group_figure(study, view, by))
    show.table(study, lab_tables.error_table(study, view, by))
    for place, breakdown in enumerate(layout.breakdowns):
        if breakdown.values and len(breakdown.values) > 1:
            show.figure(study, lab_figures.profile_figure(study, view, breakdown.name), key=f"-{place}")
        elif breakdown.area:
            show.figure(study, lab_figures.area_figure(study, view, breakdown.name), key=f"-{place}")
    areas = [breakdown.name for breakdown in layout.breakdowns if breakdown.area]
    show.table(study, lab_tables.summary_table(study, view))
    show.table(study, lab_tables.band_table(study, view, tuple(name for name in by if name not in areas)))
