"""Follows an instruction file through a program's output.

As in PEST++, a comma separates numbers just as a blank does.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

from pqpso.evaluation import EvaluationFailed
from pqpso.models.external.pest.fields import parse_number
from pqpso.models.external.pest.instructions import Instruction, InstructionFile

_WORD = re.compile(r"[^\s,]+")
_GAP = re.compile(r"[\s,]+")


class _Lost(Exception):
    """The output does not hold what an instruction expects."""


def read_output(instructions: InstructionFile, lines: Iterable[str], name: str) -> dict[str, float]:
    """Every observation by its name in lower case. `name` is the output's, for messages."""
    cursor = _Cursor(lines)
    values = {}
    for step in instructions.steps:
        instruction = step[0]
        try:
            for index in range(cursor.move_down(step), len(step)):
                instruction = step[index]
                text = cursor.follow(instruction, step[index + 1 : index + 2])
                if instruction.observes:
                    values[instruction.text] = _number(text, instruction.text)
        except _Lost as lost:
            raise EvaluationFailed(
                f"{name}, line {cursor.number}: {lost} "
                f"({instructions.name}, line {instruction.line})"
            ) from None
    return values


def _number(text: str, observation: str) -> float:
    value = parse_number(text)
    if value is None:
        raise _Lost(f"observation {observation!r} reads {text[:40]!r}, which is not a number")
    return value


class _Cursor:
    """`column` counts the characters of the line that have been passed."""

    def __init__(self, lines: Iterable[str]) -> None:
        self.lines = iter(lines)
        self.line = ""
        self.number = 0
        self.column = 0

    def move_down(self, step: Sequence[Instruction]) -> int:
        """Go to the step's line. Returns how many of its instructions that took."""
        if step[0].kind == "advance":
            for _ in range(step[0].first):
                self._next_line("the file ends too soon")
            return 1
        # The line sought holds all the markers that open the step, not only the first.
        markers = [each.text for each in takewhile(_is_marker, step)]
        ending = f"the file ends without {' and '.join(map(repr, markers))}"
        self._next_line(ending)
        while not all(map(self._pass_marker, markers)):
            self._next_line(ending)
        return len(markers)

    def follow(self, instruction: Instruction, following: Sequence[Instruction]) -> str:
        """Move along the line. Returns the text of an observation."""
        match instruction.kind:
            case "marker":
                if not self._pass_marker(instruction.text):
                    raise _Lost(f"{instruction.text!r} is not found after column {self.column}")
            case "blank":
                gap = _GAP.search(self.line, self.column)
                if gap is None or gap.end() == len(self.line):
                    raise _Lost(f"no word follows a blank after column {self.column}")
                self.column = gap.end()
            case "tab":
                self.column = instruction.first
            case "fixed":
                self.column = instruction.last
                return self.line[instruction.first - 1 : instruction.last]
            case "semi-fixed":
                return self._word_touching(instruction.first, instruction.last)
            case "free":
                return self._next_word([each.text for each in following if _is_marker(each)])
        return ""

    def _next_line(self, complaint: str) -> None:
        line = next(self.lines, None)
        if line is None:
            raise _Lost(complaint)
        self.line, self.number, self.column = line.rstrip("\r\n"), self.number + 1, 0

    def _pass_marker(self, marker: str) -> bool:
        start = self.line.find(marker, self.column)
        if start >= 0:
            self.column = start + len(marker)
        return start >= 0

    def _word_touching(self, first: int, last: int) -> str:
        word = _WORD.search(self.line, first - 1)
        if word is None or word.start() >= last:
            raise _Lost(f"columns {first} to {last} are blank")
        start = word.start()
        while start and _WORD.match(self.line[start - 1]):
            start -= 1
        self.column = word.end()
        return self.line[start : word.end()]

    def _next_word(self, markers: list[str]) -> str:
        """Up to the next blank or comma, or to the marker that the next instruction seeks."""
        word = _WORD.search(self.line, self.column)
        if word is None:
            raise _Lost(f"the line has nothing after column {self.column}")
        if self.line.count(",", max(self.column - 1, 0), word.start()) > 1:
            raise _Lost(f"the field after column {self.column} is empty")
        ends = [self.line.find(marker, word.start() + 1) for marker in markers]
        self.column = min([word.end(), *(end for end in ends if end >= 0)])
        return self.line[word.start() : self.column]


def _is_marker(instruction: Instruction) -> bool:
    return instruction.kind in ("search", "marker")
