"""The prior of a case as PESTPP-IES takes it: from the bounds, a covariance file or an ensemble."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pqpso.arrays import Array, Indices, Mask
from pqpso.errors import InputError
from pqpso.inverse.ensemble.prior import DEVIATIONS_IN_BOUNDS, Block, JointPrior
from pqpso.job.pest.control_file import ControlFile
from pqpso.job.pest.matrices import Matrix, read_matrix
from pqpso.job.pest.sections import Line, Row, beside, lines_of

# PEST's logarithms are to base 10, and ours are natural.
_DECADE = np.log(10)


def prior_of(control: ControlFile) -> JointPrior:
    variables, parameters = control.variables, control.adjustable
    log = np.array([each.log for each in parameters])
    mean, lower, upper = _transformed(
        np.array([(each.value, each.lower, each.upper) for each in parameters]).T, log
    )
    if written := variables.text("ies_par_en"):
        members = _members(beside(control.path, written), control, log)
        return JointPrior(mean=mean, std=members.std(axis=0), members=members)
    std = (upper - lower) / variables.number("par_sigma_range", DEVIATIONS_IN_BOUNDS, least=1e-6)
    unit = np.where(log, _DECADE, 1.0)
    stated = np.array([np.nan if each.std is None else each.std for each in parameters])
    std, blocks = np.where(np.isnan(stated), std, unit * stated), []
    if written := variables.text("parcov"):
        path, places = beside(control.path, written), _places([each.name for each in parameters])
        for matrix in _covariances(path, control.path):
            entries, covariance = _part(matrix, places, path)
            deviations = np.sqrt(covariance if covariance.ndim == 1 else covariance.diagonal())
            std[entries] = unit[entries] * deviations
            if covariance.ndim == 2:
                covariance /= np.outer(*[np.where(deviations > 0, deviations, 1)] * 2)
                blocks.append(Block(entries, covariance_root(covariance, path)))
    return JointPrior(mean=mean, std=std, blocks=blocks)


def covariance_root(covariance: Array, path: Path) -> Array:
    """Its Cholesky factor. A smooth covariance that was printed to few digits needs a nugget."""
    for nugget in (0, 1e-9, 1e-5):
        try:
            raised = covariance + np.diag(nugget * covariance.diagonal())
            return np.asarray(np.linalg.cholesky(raised), dtype=float)
        except np.linalg.LinAlgError:
            continue
    raise InputError(f"{path} is no covariance matrix: it is not positive definite.")


def _transformed(values: Array, log: Mask) -> Array:
    return np.log(values, out=values.astype(float), where=log)


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


def _members(path: Path, control: ControlFile, log: Mask) -> Array:
    matrix = read_matrix(path)
    columns = _places(matrix.columns)
    if missing := [each.name for each in control.adjustable if each.name not in columns]:
        raise InputError(f"{path} has no column for {missing[0]!r}. It needs every adjustable one.")
    # The member "base" is no draw, and we add our own.
    rows = [row for row, name in enumerate(matrix.rows) if name != "base"]
    for each in control.parameters.values():
        if each.transform == "fixed" and each.name in columns:
            given = matrix.values[rows, columns[each.name]]
            if not np.allclose(given, each.value, rtol=1e-4, atol=0):
                raise InputError(
                    f"{path} varies the fixed parameter {each.name}, which pqpso keeps at "
                    f"{each.value:g}. Remove its column, or make it adjustable."
                )
    values = matrix.values[np.ix_(rows, [columns[each.name] for each in control.adjustable])]
    if len(wrong := np.flatnonzero(log & (values <= 0).any(axis=0))):
        name = control.adjustable[wrong[0]].name
        raise InputError(f"{path}: {name} is log-transformed, so its values must be above zero.")
    return _transformed(values, log)


def _part(matrix: Matrix, places: dict[str, int], path: Path) -> tuple[Indices, Array]:
    """Where the matrix's adjustable parameters lie in a point, and their covariance."""
    kept = [row for row, name in enumerate(matrix.rows) if name in places]
    variances = matrix.values if matrix.values.ndim == 1 else matrix.values.diagonal()
    if matrix.rows != matrix.columns or (variances < 0).any():
        raise InputError(f"{path} is no covariance matrix, by its names or by its diagonal.")
    values = matrix.values[kept] if matrix.values.ndim == 1 else matrix.values[np.ix_(kept, kept)]
    return np.array([places[matrix.rows[row]] for row in kept], dtype=int), values


def _covariances(path: Path, control: Path) -> Iterator[Matrix]:
    """One matrix, or the blocks of an uncertainty file (`.unc`)."""
    if path.suffix.lower() != ".unc":
        yield read_matrix(path)
        return
    block: list[Line] = []
    for line in lines_of(path):
        if line.words[0].lower() != "end":
            block.append(line)
        elif block:
            yield _uncertainty_block(block, control)
            block = []
    if block:
        raise InputError(f"{block[0].place}: the block has no END.")


def _uncertainty_block(lines: list[Line], control: Path) -> Matrix:
    pairs = {line.words[0].lower(): " ".join(line.words[1:2]) for line in lines}
    block = Row(f"The block at {lines[0].place}", pairs)
    if block.choice("start", ("standard_deviation", "covariance_matrix")) == "covariance_matrix":
        if other := pairs.keys() - {"start", "file", "variance_multiplier"}:
            raise InputError(f"{block.place}: {min(other)} is not read. Name them in the matrix.")
        matrix = read_matrix(beside(control, block.text("file")))
        return matrix._replace(values=matrix.values * block.number("variance_multiplier", 1, 0))
    names = [name for name in pairs if name not in ("start", "std_multiplier")]
    deviations = np.array([block.number(name, least=0) for name in names])
    return Matrix(np.square(deviations * block.number("std_multiplier", 1, 0)), names, names)
