"""Records of runs that were never run, and readers for the pages drawn from them."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from pqpso.inverse.estimate import Estimate, LCurve, UnknownEstimate
from pqpso.inverse.problem.definition import Measurements
from pqpso.parallel.timing import Timing
from pqpso.storage.record import History, RunRecord

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    r"$\frac{cost$ in $",
    "_hidden",
    "温度 θερμοκρασία",
    "../up\x00\x1b[31m " + "long " * 60,
]


def number(name, value=2.0, bounds=(1.0, 100.0), log=False):
    value = np.array([value])
    limits = {"lower": 0.8 * value, "upper": 1.25 * value, "std": 0.1 * value}
    return UnknownEstimate(name=name, bounds=bounds, value=value, log=log, **limits)


def function(name, scale=1.0, over="t", log=False):
    grid, lambdas = np.linspace(0, 3600, 41), np.logspace(-3, 3, 25)
    value = scale * np.exp(3 * np.sin(grid / 600))
    return UnknownEstimate(
        name=name,
        bounds=(0.01 * scale, 100 * scale),
        log=log,
        over=over,
        grid=grid,
        value=value,
        lower=0.7 * value,
        upper=1.4 * value,
        penalty="smooth",
        lambda_=1.0,
        rule="evidence",
        lcurve=LCurve(lambdas=lambdas, residual_norms=1 + lambdas, penalty_norms=1 + 1 / lambdas),
    )


def sensor_log(names, times):
    t = np.tile(np.linspace(0, 3600, times), len(names))
    x = np.repeat(np.arange(len(names)), times) / len(names)
    clean = 20 + 300 * np.exp(-2 * x) * np.sin(t / 1500) ** 2
    values = clean + np.random.default_rng(0).normal(0, 2, len(t))
    labels = tuple(np.repeat(names, times).tolist())
    return Measurements(columns={"t": t, "x": x}, values=values, labels=labels), clean


def named_readings(names):
    clean = np.geomspace(1e-3, 50, len(names))
    values = clean * np.random.default_rng(0).lognormal(0, 0.1, len(names))
    columns = {"name": np.array(names)}
    return Measurements(
        columns=columns, values=values, sigma=clean / 10, labels=tuple(names)
    ), clean


def timing(ranks):
    busy = np.random.default_rng(0).uniform(60, 90, ranks)
    return Timing(
        seconds=100.0, serial_seconds=8.0, busy_seconds=busy, evaluations=busy // 1, cores=ranks
    )


def record(unknowns, readings=None, **fields):
    data, prediction = readings or (None, None)
    numbers = sum(unknown.grid is None for unknown in unknowns)
    correlation = np.corrcoef(np.random.default_rng(0).normal(size=(numbers + 2, 8)))[2:, 2:]
    estimate = Estimate(
        unknowns=unknowns, objective=1.5, prediction=prediction, noise=2.0, correlation=correlation
    )
    defaults = {
        "problem": "mine",
        "job": {"model": {"kind": "python"}, "search": {"method": "hybrid", "seed": 0}},
        "status": "converged",
        "measurements": data,
        "estimate": estimate,
    }
    return RunRecord(**defaults | fields)


def history(objectives, stages=None):
    stages = stages or ["swarm"] * len(objectives)
    names, steps = list(dict.fromkeys(stages)), np.arange(1.0, len(objectives) + 1)
    return History(
        evaluations=10 * steps,
        seconds=steps,
        objective=np.array(objectives, dtype=float),
        stage=np.array([names.index(stage) for stage in stages], dtype=float),
        stage_names=names,
    )


def hostile_record():
    unknowns = [function(HOSTILE[2], over=HOSTILE[0]), *map(number, HOSTILE)]
    return record(
        unknowns,
        sensor_log(HOSTILE, 20),
        title=HOSTILE[0],
        problem=HOSTILE[1] + "\udcff",
        command=f"pqpso '{HOSTILE[1]}' {'x' * 300}",
        warnings=HOSTILE,
        job={"model": dict.fromkeys(HOSTILE, HOSTILE[0]), "search": {"method": "hybrid"}},
    )


class ReadPage(HTMLParser):
    """A page's visible text, its tags, and the SVG of each picture in it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self._pieces = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self._pieces).split())
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        self.pictures = [base64.b64decode(source.partition(",")[2]) for source in sources]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.lasttag != "style":
            self._pieces.append(data)


def figure_names(folder):
    return {path.stem for path in (folder / "figures").glob("*")}


def figure_texts(folder, name):
    svg = ElementTree.parse(folder / "figures" / f"{name}.svg")
    return [text.text.replace("\u200b", "") for text in svg.iterfind(".//{*}text")]
