"""What every step on a long record needs to know, worked out once from the problem."""

from collections.abc import Iterator

import numpy as np

from pqpso.arrays import Array, rms
from pqpso.errors import InputError, RunError
from pqpso.evaluation import EvaluationFailed, Evaluator, Request
from pqpso.inverse.priors.penalties import KINDS
from pqpso.inverse.problem.definition import InverseProblem, Unknown
from pqpso.inverse.problem.space import Space
from pqpso.inverse.records.penalty import LONG_PENALTIES
from pqpso.inverse.records.series import Series
from pqpso.inverse.records.smoother import Chain, segment_edges
from pqpso.models.model import Model
from pqpso.models.segments import Segment
from pqpso.numerics.box import Answers
from pqpso.numerics.fixed_steps import FixedSteps

# A million nodes take about 6 GB.
MOST_LONG_NODES = 1_000_000
# Every other value costs a model run in each iteration, and a column as long as the record.
MOST_OTHER_VALUES = 200
MOST_SIDE_ENTRIES = 50_000_000
# No model is trusted beyond this share of the size of its answers.
_ROUNDING = 1e-10
# Of a forward difference, as a share of the unknown: the models are good to about its square.
_DIFFERENCE = 1e-6


def obstacle(unknown: Unknown) -> str | None:
    """What the job asks of a function that a long record cannot give, if anything."""
    even = [name for name in LONG_PENALTIES if not KINDS[name].adaptive]
    if unknown.penalty not in (None, *(LONG_PENALTIES if unknown.over == "t" else even)):
        return f"the penalty {unknown.penalty!r} of {unknown.name}"
    if isinstance(unknown.lambda_, str) and unknown.lambda_ != "evidence" and unknown.over:
        return f"the rule {unknown.lambda_!r} for λ"
    return None


class Layout:
    """Divides the unknowns between the smoother and the dense algebra beside it.

    `nodes` has a row for each long function, with its entries in a point. `sides` are the entries
    of all other unknowns. `long` and `short` index the two kinds of function in `space.functions`.
    """

    def __init__(self, problem: InverseProblem) -> None:
        self.problem, self.model = problem, problem.model
        self.space = space = Space(problem.unknowns)
        self.long = [i for i, (unknown, _) in enumerate(space.functions) if unknown.long_record]
        self.short = [i for i in range(len(space.functions)) if i not in self.long]
        entries = np.arange(space.size)
        self.nodes = np.array([entries[space.functions[index][1]] for index in self.long])
        self.sides = np.delete(entries, self.nodes.ravel())
        data = problem.measurements
        self.readings, self.noise_known = len(data.values), data.sigma is not None
        self.rounding = _ROUNDING * (rms(data.values / data.scales) or 1.0)
        self.linear = self.model.linear and not space.log.any()
        self.series = Series(data)
        self._check_size()

    def chain(self, point: Array, levels: Array) -> Chain:
        """The derivatives of the residuals over `levels` by the fractions of the long functions."""
        segments = self.segments(self.model, point, self.problem.measurements.scales * levels)
        try:
            return Chain.of(segments, segment_edges(self.nodes.shape[1]), len(self.long))
        except EvaluationFailed as failure:
            raise RunError(f"{failure}.") from None

    def differences(
        self, evaluate: Evaluator, request: Request, point: Array, answer: Array
    ) -> Array:
        """The derivatives of an answer by the fractions of the sides, a run each."""
        space, entries = self.space, self.sides
        if not len(entries):
            return np.empty((len(answer), 0))
        # The steps are fixed, since a long march rounds far more than one operation does.
        sizes = np.maximum(space.sizes(point), space.width / 1000)[entries]
        steps = np.minimum(sizes * (1 if self.linear else _DIFFERENCE), space.width[entries] / 2)

        def ask(sides: Array) -> Answers:
            points = np.tile(point, (len(sides), 1))
            points[:, entries] = sides
            rows = evaluate(request, space.to_model(points))
            return rows, np.where(np.isnan(rows[:, 0]), np.inf, 0.0)

        box = FixedSteps(lower=space.lower[entries], upper=space.upper[entries], steps=steps)
        columns = box.derivatives(ask, point[entries], answer)
        return columns * space.width[entries]

    def anchor(self, index: int) -> Array | float:
        """What the penalty "size" measures a function from, in fractions: its start, or zero."""
        unknown, block = self.space.functions[index]
        rest = self.space.start[block]
        if unknown.start is None and not unknown.log:
            rest = np.clip(0 * rest, unknown.lower, unknown.upper)
        return (rest - self.space.low[block]) / self.space.width[block]

    def segments(self, model: Model, point: Array, scales: Array) -> Iterator[Segment]:
        """Those of a model's values over `scales`, by the fractions."""
        edges = segment_edges(self.nodes.shape[1])
        stretch = (self.space.stretch(point) * self.space.width)[self.nodes]
        segments = model.segments(self.space.to_model(point), edges)
        for own, segment in zip(np.split(stretch, edges[1:-1], axis=1), segments, strict=True):
            segment.readings[:, : own.size] *= own.ravel()
            segment.advance[:, : own.size] *= own.ravel()
            segment.readings[:] /= scales[segment.rows, None]
            yield segment

    def negligible_gain(self, short: float) -> float:
        """A gain in score that is not worth a sweep, given that for a `short` record.

        The same error in λ costs a score in proportion to the nodes.
        """
        return short * max(self.nodes.shape[1] / 1000, 1)

    def _check_size(self) -> None:
        others = len(self.sides)
        if self.nodes.size > MOST_LONG_NODES:
            raise InputError(
                f"The functions of time have {self.nodes.size:,} nodes in all, and the limit is "
                f"{MOST_LONG_NODES:,}. Give them fewer `points`, or fit a part with data.window."
            )
        most = min(MOST_OTHER_VALUES, MOST_SIDE_ENTRIES // self.readings)
        if others > most:
            raise InputError(
                f"Beside a long record of {self.readings:,} readings, the other unknowns may have "
                f"{most} values in all, and they have {others:,}. Give them fewer `points`."
            )
