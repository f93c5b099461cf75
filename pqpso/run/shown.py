"""What lets the result of a Python call show itself in a notebook."""

from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from pqpso.report.notebook import Figures
    from pqpso.storage.record import RunRecord


class Shown:
    """For a result that is a dict. The run's record goes beside its keys, not among them."""

    def showing(self, record: "RunRecord") -> Self:
        vars(self)["_record"] = record
        return self

    def figures(self) -> "Figures":
        """The figures of the report, by name. Each has `svg`, `caption` and `save(path)`."""
        from pqpso.report.notebook import figures_of

        return figures_of(vars(self)["_record"])

    def _repr_html_(self) -> str | None:
        from pqpso.report.notebook import table_of

        record = vars(self).get("_record")
        return None if record is None else table_of(record)
