"""Follows an instruction file through a program's output, as PEST++ does.

A comma ends a number, but `w` passes over it, unless only commas separate the words of the line.
"""

import re
from collections.abc import Iterable, Sequence

from pqpso.evaluation import EvaluationFailed
from pqpso.models.external.pest.fields import parse_number
from pqpso.models.external.pest.instructions import Instruction, InstructionFile
from pqpso.models.external.pest.source import END_OF_FILE


class _Lost(Exception):
    """The output does not hold what an instruction expects."""


def read_output(
    instructions: InstructionFile, lines: Iterable[str], name: str, delimiters: str = ""
) -> dict[str, float]:
    """Every observation by its name in lower case.

    `name` is the output's, for messages. The characters of `delimiters` count as blanks.
    """
    cursor = _Cursor(lines, delimiters)
    values: dict[str, float] = {}
    try:
        for step in instructions.steps:
            missing = None
            while missing := cursor.attempt(step, values, missing):
                pass
    except _Lost as lost:
        raise EvaluationFailed(
            f"{name}, line {cursor.number}: {lost} "
            f"({instructions.name}, line {cursor.instruction_line})"
        ) from None
    return values


def _number(text: str, observation: str) -> float:
    value = parse_number(text)
    if value is None:
        raise _Lost(f"observation {observation!r} reads {text[:40]!r}, which is not a number")
    return value


class _Cursor:
    """A place in the output. `column` counts the characters of the line that have been passed."""

    def __init__(self, lines: Iterable[str], delimiters: str) -> None:
        blank = rf"\s{re.escape(delimiters)}"
        self._word = re.compile(f"[^{blank},]+")
        self._blanks = re.compile(f"[{blank}]+")
        self._blanks_or_commas = re.compile(f"[{blank},]+")
        self._lines = iter(lines)
        self.line = ""
        self.number = self.column = self.instruction_line = 0
        self._gap: re.Pattern[str] | None = None
        self._last_read = range(0)

    def attempt(
        self, step: Sequence[Instruction], values: dict[str, float], missing: str | None
    ) -> str | None:
        """Follow a line of instructions, and add its observations to `values`.

        A marker that is missing before anything was read is returned: the wrong line was
        reached, and the step is to be tried again from there.
        """
        has_read = False
        for index, instruction in enumerate(step):
            self.instruction_line = instruction.line
            if instruction.reads:
                following = step[index + 1 : index + 2]
                start = self._read(instruction, [each.text for each in following if each.seeks])
                self._last_read, has_read = range(start, self.column), True
                if instruction.observes:
                    text = self.line[start : self.column]
                    values[instruction.text] = _number(text, instruction.text)
            elif instruction.kind != "marker":
                self._move(instruction, missing)
            elif not self._pass_marker(instruction.text):
                if not has_read:
                    return instruction.text
                raise _Lost(f"{instruction.text!r} is not found after column {self.column}")
        return None

    def _move(self, instruction: Instruction, missing: str | None) -> None:
        match instruction.kind:
            case "advance":
                for _ in range(instruction.first):
                    self._next_line(missing)
            case "search":
                self._next_line(instruction.text, missing)
                while not self._pass_marker(instruction.text):
                    self._next_line(instruction.text, missing)
            case "blank":
                self._pass_gap()
            case "tab":
                self.column = instruction.first

    def _read(self, instruction: Instruction, markers: list[str]) -> int:
        """Go to the end of an observation's text, and return where it starts."""
        if instruction.kind == "fixed":
            self.column = instruction.last
            return instruction.first - 1
        if instruction.kind == "semi-fixed":
            return self._word_touching(instruction.first, instruction.last)
        return self._next_word(markers)

    def _next_line(self, *sought: str | None) -> None:
        line = next(self._lines, None)
        if line is None:
            markers = " and ".join(repr(marker) for marker in sought if marker)
            raise _Lost(f"the file ends without {markers}" if markers else "the file ends too soon")
        self.line, self.number = line.rstrip("\r\n" + END_OF_FILE), self.number + 1
        self.column, self._gap, self._last_read = 0, None, range(0)

    def _pass_marker(self, marker: str) -> bool:
        start = self.line.find(marker, self.column)
        if start >= 0:
            self.column = start + len(marker)
        return start >= 0

    def _pass_gap(self) -> None:
        if self._gap is None:
            has_blanks = self._blanks.search(self.line.strip())
            self._gap = self._blanks if has_blanks else self._blanks_or_commas
        gap = self._gap.search(self.line, self.column)
        if gap is None or gap.end() == len(self.line):
            hint = '; for `w` to stop at commas, set model.delimiters = ","' * ("," in self.line)
            raise _Lost(f"no word follows a blank after column {self.column}{hint}")
        self.column = gap.end()

    def _word_touching(self, first: int, last: int) -> int:
        """The number just read may reach into these columns, and is not read again."""
        begin = self._last_read.stop if first - 1 in self._last_read else first - 1
        word = self._word.search(self.line, begin)
        if word is None or word.start() >= last:
            beside = " but for the number before" if begin >= first else ""
            raise _Lost(f"columns {first} to {last} are blank{beside}")
        start = word.start()
        while start not in (0, self._last_read.stop) and self._word.match(self.line[start - 1]):
            start -= 1
        self.column = word.end()
        return start

    def _next_word(self, markers: list[str]) -> int:
        """Up to the next blank or comma, or to the marker that the next instruction seeks."""
        word = self._word.search(self.line, self.column)
        if word is None:
            raise _Lost(f"the line has nothing after column {self.column}")
        if self.line.count(",", max(self.column - 1, 0), word.start()) > 1:
            raise _Lost(f"the field after column {self.column} is empty")
        ends = [self.line.find(marker, word.start() + 1) for marker in markers]
        self.column = min([word.end(), *(end for end in ends if end >= 0)])
        return word.start()
