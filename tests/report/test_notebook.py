import pickle
from xml.etree import ElementTree

import pqpso
from tests.optimizers.searches import DECAY_BOX, decay_residuals


def cells(result):
    rows = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>").iter("tr")
    return [[cell.text for cell in row] for row in rows]


def test_a_fit_is_a_table_with_limits_even_on_another_rank():
    fit = pickle.loads(pickle.dumps(pqpso.least_squares(decay_residuals, DECAY_BOX)))
    heading, first, *_ = cells(fit)
    assert heading == ["Unknown", "Estimate", "95 % limits"]
    assert first[0] == "x[0]"
    assert abs(float(first[1]) - fit.x[0]) < fit.std[0] / 10
    assert "_record" not in fit


def test_a_minimum_has_no_limits():
    assert cells(pqpso.minimize(lambda x: (x[0] - 2) ** 2, [(0, 5)]))[1] == ["x[0]", "2"]


def test_a_users_name_stays_text(job):
    job.write_text(job.read_text() + '\n[unknown."<b>&"]\nbounds = [0, 1]\n')
    assert cells(pqpso.solve(job, method="lm"))[3][0] == "<b>&"


def test_a_solution_draws_its_figures(job, tmp_path):
    figures = pqpso.solve(job, method="lm").figures()
    figures["fit"].save(tmp_path / "fit.svg")
    assert ElementTree.parse(tmp_path / "fit.svg").getroot().tag.endswith("svg")
    assert figures._repr_html_().count("<img") == len(figures) > 1
