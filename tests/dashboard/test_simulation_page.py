"""The Simulation page, and the remedy on the curve pages."""

import re

import numpy as np
import pytest
from driving import chart, checked, go_to, plotted, table_rows, visit

from undercount.simulation.lab import coverage


def caption(page, text):
    """With its folded part."""
    return page.locator(".uc-more", has_text=text)


def runs_shown(page):
    return int(re.search(r"From (\d+) simulated run", caption(page, "RMSE of Local P-S by").text_content())[1])


def test_results_fill_in_while_other_pages_work_and_a_stopped_job_resumes(page, server, basic):
    job = coverage.planning_settings(basic, 9, [600]).comparing(coverage.simulated_methods(), margins=True).job
    visit(page, server, "simulation?lab=plan&lab.seed=9&lab.plan.sizes=600&lab.plan.runs=2000", basic.path)
    page.get_by_role("button", name="Run", exact=True).click()
    chart(page, "lab-plan").wait_for()
    first = runs_shown(page)
    caption(page, re.compile(rf"RMSE of Local P-S by.*From (?!{first} )\d+ simulated")).wait_for()
    go_to(page, "Overview")
    assert job.running
    go_to(page, "Simulation")
    page.get_by_role("button", name="Stop", exact=True).click()
    page.get_by_role("button", name="Resume").wait_for()
    checked(page)
    kept = {part: job.path(part).stat().st_mtime_ns for part in job.parts()}
    assert first < runs_shown(page) == len(kept) and not job.running

    page.get_by_role("spinbutton", name="Runs").fill(str(len(kept) + 2))
    page.keyboard.press("Enter")
    page.get_by_text(f"{len(kept)} of {len(kept) + 2} runs are finished").wait_for()
    page.get_by_role("button", name="Resume").click()
    page.get_by_text(f"{len(kept) + 2} of {len(kept) + 2} runs are finished").wait_for()
    assert len(job.parts()) == len(kept) + 2 and {part: job.path(part).stat().st_mtime_ns for part in kept} == kept


def test_three_lists_beside_the_published_values(page, server):
    visit(page, server, "simulation?lab=triple&lab.theta=1.5+1.2&lab.triple.runs=5000")
    header, *rows = table_rows(page, "triple-ratios")
    assert header == ["Estimator", "θ = 1.5, 1.2", "Published 1.5, 1.2"]
    assert rows[1][2] == "1.535" and float(rows[1][1].split()[0]) == pytest.approx(1.535, abs=0.03)
    page.get_by_role("textbox", name="Odds ratios").fill("2")
    page.keyboard.press("Enter")
    page.locator(".uc-fault", has_text="Odds ratios come in pairs").wait_for()


def test_rescaling_moves_the_curves_and_holds_on_other_pages(page, server, basic):
    visit(page, server, "match-rates", basic.path)
    before = plotted(page, "Local P-S")[0]
    page.get_by_text("Rescale to own rates").click()
    caption(page, "Local P-S is rescaled").wait_for()
    checked(page)
    assert np.abs(plotted(page, "Local P-S")[0] - before).max() > 0.01 and "bw.rescale=yes" in page.url
    go_to(page, "Undercount")
    page.get_by_text("cross-validated, and rescaled to each domain's own rate").wait_for()
