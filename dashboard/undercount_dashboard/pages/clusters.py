"""Each cluster's rates against what was expected, and its influence on the national figure."""

import streamlit as st

from undercount.exhibits.clusters.influence import every_cluster_table, influence_figure
from undercount.exhibits.clusters.rates import ASPECTS, rates_figure
from undercount.exports.release import WITHHELD
from undercount.face.estimates import NO_CLUSTERS, Aspect, clustered_samples
from undercount.face.studies import SAMPLE_NAMES, Study
from undercount_dashboard.widgets import choices, controls, exporting, show, tuning


def page(study: Study) -> None:
    if not (samples := clustered_samples(study)):
        show.line(NO_CLUSTERS.text)
        return
    if exporting.release() is not None:
        show.line(WITHHELD.text)
        return
    tuning.reminder(study)
    which = samples[0]
    with st.container(horizontal=True, vertical_alignment="bottom", gap="large"):
        if len(samples) > 1:
            options = {str(key): SAMPLE_NAMES[key] for key in samples}
            help = "The P sample's match rates, or the E sample's correct-enumeration rates."
            which = "e" if controls.one("sample", "Sample", options, help, buttons=True) == "e" else "p"
        with st.container(width=200):
            chosen = choices.one_method(study)
        choices.others(study, ASPECTS | Aspect.SIGN, but=["area_effects"])
    show.figure(study, rates_figure(study, which, chosen), leading=True)
    show.figure(study, influence_figure(study, chosen), with_notices=False)
    show.table(study, every_cluster_table(study, chosen), with_notices=False)
