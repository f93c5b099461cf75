"""The best objective against evaluations and time, in bounded memory."""

import numpy as np

from pqpso.storage.record import History

_MOST_ENTRIES = 4000


class HistoryKeeper:
    def __init__(self, earlier: History, until_evaluations: int) -> None:
        """Carry on from `earlier`, less the part that a resumed run is about to repeat."""
        stages = [earlier.stage_names[int(index)] for index in earlier.stage]
        entries = zip(earlier.evaluations, earlier.seconds, earlier.objective, stages, strict=True)
        self._entries = [entry for entry in entries if entry[0] <= until_evaluations]

    def note(self, evaluations: int, seconds: float, objective: float, stage: str) -> None:
        entries = self._entries
        entry = (evaluations, seconds, objective, stage)
        if len(entries) > 1 and entries[-2][2:] == entries[-1][2:] == entry[2:]:
            entries[-1] = entry  # A level stretch needs only its ends.
            return
        entries.append(entry)
        if len(entries) > _MOST_ENTRIES:
            spacing = 2 * evaluations / _MOST_ENTRIES
            last_in_bin = {int(entry[0] / spacing): entry for entry in entries}
            self._entries = [entries[0], *last_in_bin.values()]

    def history(self) -> History:
        names = list(dict.fromkeys(entry[3] for entry in self._entries))
        rows = [(*entry[:3], names.index(entry[3])) for entry in self._entries]
        evaluations, seconds, objective, stage = np.array(rows, float).reshape(-1, 4).T.copy()
        return History(
            evaluations=evaluations,
            seconds=seconds,
            objective=objective,
            stage=stage,
            stage_names=names,
        )
