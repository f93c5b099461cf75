"""Control files of both versions, their other files, and what is refused."""

import struct

import numpy as np
import pytest

from pqpso.errors import InputError
from pqpso.job.assemble import load_job
from pqpso.job.pest.control_file import read_control_file
from pqpso.job.pest.matrices import read_matrix
from tests.job.pest.cases import valley, write_case


def first_run(path, **model):
    problem = load_job(path, {f"model.{key}": value for key, value in model.items()}).problem
    try:
        return problem.model.predict(np.concatenate([each.start for each in problem.unknowns]))
    finally:
        problem.model.close()


def meaning(path):
    problem = load_job(path).problem
    data, model = problem.measurements, problem.model
    point = np.array([11.0, 12, 13, 14, 0.5, 2])
    return [
        [(u.name, u.lower, u.upper, u.log, u.start[0]) for u in problem.unknowns],
        [data.labels, data.groups, data.values.tolist(), data.sigma.tolist()],
        [model.case.parameters.inputs(point), model.case.equations.outputs(point)],
        problem.controls.increments.at(point, False).tolist(),
    ]


def test_the_model_gets_tied_fixed_and_scaled_values(tmp_path):
    *_, (inputs, equations), _ = meaning(valley(tmp_path))
    assert inputs == {
        **{"t1": 11, "t2": 12, "t3": 13, "t4": 26, "t5": 14},
        **{"recharge": 0.0005, "inflow": 0.2, "stage": 102, "pumping": 0.3},
    }
    assert equations == {"alike": pytest.approx(np.log10(11 / 12))}


def test_version_2_with_external_tables_means_the_same(tmp_path):
    control = read_control_file(valley(tmp_path))
    rows = [
        f'"a, b",{p.name.upper()},{p.transform},{p.change_limit},{p.value},{p.lower},{p.upper},'
        f"{p.group},{p.scale},{p.offset},{p.parent or ''}"
        for p in control.parameters.values()
    ]
    header = (
        "note,Name,transform,parchglim,value,lower_bound,upper_bound,group,scale,offset,partied"
    )
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/first.csv").write_text("\n".join([header, *rows[:4]]))
    (tmp_path / "tables/rest.csv").write_text("\n".join([header, *rows[4:]]), encoding="utf-8-sig")
    rows = [f"{o.name} {o.value} none {o.weight} {o.group}" for o in control.observations[:-1]]
    header = "obsnme obsval standard_deviation weight obgnme"
    (tmp_path / "obs.dat").write_text("\n".join([header, *rows]))
    (tmp_path / "pi.csv").write_text(
        "pilbl,equation,weight,obgnme\nalike,-1 * log(t2) + 1.0 * LOG(t1) = 0,3,geology"
    )
    (tmp_path / "in.csv").write_text("pest_file,model_file\n.\\valley.tpl,valley.in")
    (tmp_path / "two.pst").write_text(
        "pcf version=2\n* control data keyword\nnoptmax 30 # or so\nforecasts pumped, h600\n"
        "* parameter groups\ntrans relative 0.01\nwater\nlevel absolute 0.05\n"
        "* parameter data external\nTables\\First.csv\ntables/rest.csv\n"
        "* observation data external\nobs.dat sep w missing_values none\n"
        "* model command line\npython valley.py\n* model input external\nin.csv\n"
        "* model output\nvalley.ins valley.out\n* prior information external\npi.csv sep=,\n"
    )
    assert meaning(tmp_path / "two.pst") == meaning(tmp_path / "valley.pst")


def test_a_case_from_windows_runs_as_it_is(tmp_path):
    expected = first_run(valley(tmp_path / "plain"))
    folder = tmp_path / "my case"
    path = valley(
        folder,
        ("- 1.0 * log(t2) =", "\n& - 1.0D0 * log(t2)\n& ="),
        ("valley.tpl  valley.in", '# a comment\n\n"Files\\My Input.TPL" .\\valley.in # and more'),
        ("0.03 10\n", "0.03 -10 999 lamforgive\n"),
    )
    (folder / "files").mkdir()
    (folder / "valley.tpl").rename(folder / "files/my input.tpl")
    (folder / "valley.py").rename(folder / "files/valley.py")
    (folder / "valley.in").write_text("an old input, which gives the name its letters")
    text = path.read_text().upper().replace("PYTHON -S ", "python -S FILES\\")
    path.with_name("VALLEY.PST").write_bytes(text.replace("\n", "\r\n").encode() + b"\x1a")
    assert first_run(path.with_name("VALLEY.PST")).tolist() == expected.tolist()


def test_the_command_goes_to_a_shell_and_may_be_replaced(tmp_path):
    expected = first_run(valley(tmp_path)).tolist()
    (tmp_path / "model.bat").write_text("@echo off\r\nvalley.exe\r\n")
    path = valley(tmp_path, ("python -S valley.py", "model.bat > nul"))
    with pytest.raises(InputError, match=r"Windows program.*--set model\.command="):
        load_job(path)
    assert first_run(path, command="true && python -S < valley.py > log").tolist() == expected
    (tmp_path / "model.bat").write_text("python -S valley.py\n")
    (tmp_path / "model.bat").chmod(0o755)
    assert first_run(path).tolist() == expected


def test_a_model_beside_the_control_file_needs_the_folder_that_holds_both(tmp_path):
    expected = first_run(valley(tmp_path / "model")).tolist()
    path = valley(
        tmp_path / "pest",
        ("python -S", "cd ../model; python -S"),
        (" valley.in\n", " ..\\model\\valley.in\n"),
        (" valley.out", " ..\\model\\valley.out"),
    )
    with pytest.raises(InputError, match=r"model\.folder=\.\."):
        load_job(path)
    assert first_run(path, folder="..").tolist() == expected
    assert not (tmp_path / "model/valley.in").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("estimation", "pareto", "line 3: the mode 'pareto'"),
        ("estimation", "prediction", "extreme of a prediction"),
        ("estimation", "regularization", "no weighted group's name starts with 'regul'"),
        ("* parameter groups", "* svd assist\nbase.pst\n* parameter groups", "file, base.pst"),
        ("heads\nflows", "heads heads.cov\nflows", "have a covariance matrix"),
        ("geology\n* obs", "geology lost.cov\n* obs", "lost.cov cannot be read"),
        ("50.0  flows", "50.0 less_than_flows", "is an inequality"),
        ("++", "++glm_normal_form(prior) ", "model.ignore=glm_normal_form"),
        ("++forecasts(pumped)", "++forecasts pumped", "is not an option"),
        ("(pumped)", "(pump)", "Did you mean 'pumped'"),
        ("pcf", "", "starts with 'pcf'"),
        ("t4 t3", "", "nothing says to which"),
        ("t4 t3", "t4 inflow", "itself fixed"),
        ("t4 t3", "t4 t33", "Did you mean 't3'"),
        ("t2        log", "t1 log", "line 17: 't1' is given already"),
        ("t5        log", "t5 ln", "PARTRANS is 'ln'"),
        ("100.0   10.0", "100.0 0", "must be above 0"),
        ("0.4    0.1", "1,4 0.1", "PARVAL1 is '1,4'"),
        ("0.4    0.1", "1.4 0.1", "outside its bounds"),
        ("level  1.0", "levels 1.0", "Did you mean 'level'"),
        ("50.0  flows", "-1 flows", "WEIGHT is '-1', and must be at least 0"),
        ("50.0  flows", "1", "OBGNME is missing"),
        ("1.0 * log(t2)", "1.0 * t2", r"write log\(t2\)"),
        ("1.0 * log(t2)", "log(t2)", "is not a term"),
        ("log(t2)", "log(t4)", "only adjustable"),
        ("river      0.742", "rivers 0.742", "no instruction file reads it"),
        ("pumping   fixed", "pump fixed", "'pumping' is not in valley.pst"),
        ("valley.tpl", "valey.tpl", "Did you mean 'valley.tpl'"),
        (" valley.in\n", " C:\\work\\valley.in\n", "parallel runs would share"),
        ("python -S", "modflow99", "neither in .* nor on the PATH"),
        ("python -S valley.py", "valley.py", "not executable"),
        ("* model command line\npython -S valley.py", "", "cut short"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_job(valley(tmp_path, (old, new)))


def test_what_is_not_used_is_listed_and_what_is_refused_can_be_ignored(tmp_path):
    path = valley(tmp_path, ("++", "* lsqr\n1\n++lambdas(1, 10) glm_normal_form(prior)\n++"))
    notes = " ".join(load_job(path, {"model.ignore": "glm_normal_form"}).notes)
    assert all(word in notes for word in ("rlambda1", "lambdas", "'* lsqr'"))
    assert "facparmax" not in notes and "forecasts" not in notes


def test_options_tie_a_group_and_keep_tied_parameters_within_their_bounds(tmp_path):
    path = valley(
        tmp_path, ("++", "++tie_by_group(true) enforce_tied_bounds(True)\n++"), ("alike", "#")
    )
    bounds = {u.name: (u.lower, u.upper) for u in load_job(path).problem.unknowns}
    assert list(bounds) == ["t1", "t3", "recharge", "stage"] and bounds["t3"] == (10, 500)


def test_prior_information_with_a_covariance_counts_by_its_inverse(tmp_path):
    covariance = np.array([[2, 1.2], [1.2, 1]])
    np.savetxt(tmp_path / "r.cov", covariance)
    more = "* observation groups\nr r.cov\n* prior information\n"
    more += "x 1 * a = 1 7 r\ny 2 * a - 1 * log(b) = 3 7 r"
    parameters = ["a none factor 4 0 9", "b log factor 100 1 999"]
    problem = load_job(write_case(tmp_path, parameters, [0], 1, more=more)).problem
    data, outputs = problem.measurements, problem.model.case.equations.outputs(np.array([4, 100]))
    residuals = (np.array([*outputs.values()]) - data.values[1:]) / data.sigma[1:]
    assert residuals @ residuals == pytest.approx([3, 3] @ np.linalg.solve(covariance, [3, 3]))


def _names(width, *names):
    return b"".join(name.ljust(width).encode() for name in names)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.csv", b"real_name,A,b\nx,0,2\ny,3,0\n"),
        ("m.mat", b"2 2 2\n0 2.0D0\n3\n0\n* row names\nx\ny\n* column names\nA\nb\n"),
        (
            "m.jco",
            struct.pack("<3iidid", -2, -2, 2, 2, 3, 3, 2)
            + _names(12, "A", "b")
            + _names(20, *"xy"),
        ),
        ("m.jcb", struct.pack("<3iiidiid", 2, 2, 2, 1, 0, 3, 0, 1, 2) + _names(200, *"Abxy")),
        (
            "m.bin",
            struct.pack("<5i2sic2dic2d", 0, -2, -2, 1, 1, b"Ab", 1, b"x", 0, 2, 1, b"y", 3, 0),
        ),
    ],
)
def test_every_matrix_format_is_read_and_refused_when_cut_short(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    values, rows, columns = read_matrix(tmp_path / name)
    assert (values.tolist(), rows, columns) == ([[0, 2], [3, 0]], ["x", "y"], ["a", "b"])
    (tmp_path / name).write_bytes(content[:-3])
    with pytest.raises(InputError, match="cut short"):
        read_matrix(tmp_path / name)
