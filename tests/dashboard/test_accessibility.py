"""Every page for the keyboard and a screen reader, on a small study."""

from axe_playwright_python.sync_playwright import Axe
from driving import checked, go_to, plotted, visit

from undercount_dashboard.navigation import PAGES

RULES = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "resultTypes": ["violations"]}


def violations(page):
    report = Axe().run(page, options=RULES).response
    return [(rule["id"], node["html"][:200]) for rule in report["violations"] for node in rule["nodes"]]


def test_axe_finds_nothing_on_any_page(page, server):
    visit(page, server)
    faults = {}
    for title, _ in PAGES.values():
        go_to(page, title)
        faults[title] = violations(page)
    assert {title: own for title, own in faults.items() if own} == {}


def test_the_keyboard_reaches_every_control_of_a_curve_page_and_works_them(page, server):
    visit(page, server, "match-rates")
    page.evaluate("addEventListener('focusin', event => (event.target.reached = true))")
    for _ in range(130):
        page.keyboard.press("Tab")
    missed = page.locator("button, input, summary, a[href], [role=button]").evaluate_all(
        """all => all.filter(control => {
            const group = control.closest('[role=radiogroup], [role=toolbar], [data-testid=stButtonGroup]');
            const reached = (group ? [...group.querySelectorAll('*')] : [control]).some(one => one.reached);
            return control.checkVisibility({ visibilityProperty: true }) && !control.disabled && !reached;
        }).map(control => control.outerHTML.slice(0, 200))"""
    )
    assert missed == []

    page.locator(".legend .traces", has_text="Logistic").press("Enter")
    page.locator(".legend .traces[aria-pressed=false]", has_text="Logistic").wait_for()

    before = plotted(page, "Local P-S")[0]
    page.get_by_role("button", name="Whole population").press("Enter")
    box = page.get_by_role("combobox", name="tenure")
    box.wait_for()
    checked(page)
    assert violations(page) == []
    box.fill("Renter")
    page.get_by_role("option", name="Renter").wait_for()
    box.press("Enter")
    page.wait_for_url("**/*cell=*")
    checked(page)
    assert (plotted(page, "Local P-S")[0] != before).any()
