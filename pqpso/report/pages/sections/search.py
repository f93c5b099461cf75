"""How the search went, and how the ranks spent their time."""

from functools import partial

import numpy as np

from pqpso.inverse.estimate import Estimate
from pqpso.report.pages.page import Section
from pqpso.report.plots import search, unknowns
from pqpso.report.views import functions_of
from pqpso.report.words.formats import counted, percent
from pqpso.report.words.outcome import parallel_line, timing_facts
from pqpso.report.words.unknowns import lcurve_caption
from pqpso.storage.record import RunRecord


def add_search(section: Section, record: RunRecord, estimate: Estimate) -> None:
    if estimate.solved_directly:
        section.text(parallel_line(record))
    finite = record.history.objective[np.isfinite(record.history.objective)]
    if len(finite) > 1:
        caption = "The best objective as the search went, by stage."
        if search.is_rise(finite[:-1], finite[1:]).any():
            caption += " It rises where a stage starts afresh or λ changes."
        section.figure("convergence", caption, partial(search.convergence_plot, record.history))
    for function in functions_of(estimate):
        curve = function.lcurve
        if curve is not None and (curve.residual_norms * curve.penalty_norms > 0).any():
            draw = partial(unknowns.lcurve_plot, curve, function.lambda_)
            section.figure(f"lcurve_{function.name}", lcurve_caption(function), draw)


def add_ranks(section: Section, record: RunRecord, estimate: Estimate) -> None:
    if (timing := record.timing) is None or estimate.solved_directly:
        return
    if timing.ranks == 1:
        share = min(timing.busy_seconds[0] / timing.seconds, 1) if timing.seconds else 0
        section.text(f"{parallel_line(record)} The model took {percent(share, 0)} of the time.")
        return
    section.text(parallel_line(record))
    caption = "How each rank spent the search."
    if (group := search.ranks_a_bar(timing)) > 1:
        caption += f" A bar is the mean of {counted(group, 'rank')}."
    if timing.cores < timing.ranks:
        caption += " Waiting for a shared core counts as idle."
    section.figure("ranks", caption, partial(search.ranks_plot, timing))
    section.facts("Timing", timing_facts(timing))
