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
        is_level = len(entries) > 1 and entries[-2][2] == entries[-1][2] == objective
        if is_level and entries[-2][3] == entries[-1][3] == stage:
            entries[-1] = entry  # A level stretch needs only its ends.
            return
        entries.append(entry)
        if len(entries) > _MOST_ENTRIES:
            spacing = 2 * max(evaluations, 1) / _MOST_ENTRIES
            last_in_bin = {int(entry[0] / spacing): entry for entry in entries}
            self._entries = [entries[0], *last_in_bin.values()]

    def history(self) -> History:
        if not self._entries:
            return History()
        evaluations, seconds, objective, stages = zip(*self._entries, strict=True)
        names = list(dict.fromkeys(stages))
        return History(
            evaluations=np.array(evaluations, float),
            seconds=np.array(seconds, float),
            objective=np.array(objective, float),
            stage=np.array(list(map(names.index, stages)), float),
            stage_names=names,
        )
