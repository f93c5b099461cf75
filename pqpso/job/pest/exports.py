"""The answer in PEST's own files, for PARREP, pyemu and the like."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqpso.inverse.estimate import Estimate
from pqpso.job.pest.observations import Observation
from pqpso.models.external.pest.model import ParameterTable


@dataclass(frozen=True)
class Exports:
    """Gives the text of `case.par` and `case.rei`, by file name, for an estimate."""

    stem: str
    parameters: ParameterTable
    observations: list[Observation]

    def __call__(self, estimate: Estimate) -> dict[str, str]:
        files = {f"{self.stem}.par": self._parameter_file(estimate)}
        if estimate.prediction is not None:
            files[f"{self.stem}.rei"] = self._residual_file(estimate)
        return files

    def _parameter_file(self, estimate: Estimate) -> str:
        table, point = self.parameters, np.concatenate([each.value for each in estimate.unknowns])
        columns = (column.tolist() for column in (table.values(point), table.scales, table.offsets))
        return "double point\n" + _lines(list(zip(table.names, *columns, strict=True)), 1)

    def _residual_file(self, estimate: Estimate) -> str:
        """As in PEST, the weights are those that regularisation mode ended with."""
        assert estimate.prediction is not None
        fitted = [each.name for each in self.observations if each.weight]
        modelled = dict(zip(fitted, estimate.prediction.tolist(), strict=True))
        if estimate.unweighted is not None:
            idle = [each.name for each in self.observations if not each.weight]
            modelled |= dict(zip(idle, estimate.unweighted.tolist(), strict=True))
        factors = (
            {}
            if estimate.row_weights is None
            else dict(zip(fitted, estimate.row_weights.tolist(), strict=True))
        )
        rows: list[tuple[object, ...]] = [
            ("Name", "Group", "Measured", "Modelled", "Residual", "Weight")
        ]
        for each in self.observations:
            if (output := modelled.get(each.name)) is not None:
                weight = each.weight * factors.get(each.name, 1.0)
                rows.append(
                    (each.name, each.group, each.value, output, each.value - output, weight)
                )
        return " MODEL OUTPUTS AT THE BEST PARAMETERS:-\n\n\n" + _lines(rows, 2)


def _lines(rows: Sequence[tuple[object, ...]], texts: int) -> str:
    """Aligned columns, of which the first few are `texts` and the rest numbers in full."""
    widths = [max(len(str(row[column])) for row in rows) for column in range(texts)]
    layout = "".join(f" {{:<{width}}}" for width in widths) + " {!s:>24}" * (len(rows[0]) - texts)
    return "".join(layout.format(*row) + "\n" for row in rows)
