"""The job keys that name a file and settle what it leaves unclear."""

import codecs
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from pqpso.section import Section


class ReadingKeys(Section):
    """Each is needed only where the file does not show the answer."""

    encoding: str | None = Field(None, description='The file\'s encoding, such as "cp1251"')
    separator: str | None = Field(
        None, description='What stands between cells: one character, "tab" or "space"'
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark")
    sheet: str | None = Field(None, description="The sheet of a workbook, by name")
    header_line: int | None = Field(
        None, ge=0, description="The line of the column names, from 1; 0 if there is none"
    )
    last_line: int | None = Field(None, ge=1, description="The last line of the table, from 1")
    missing: list[float | str] | None = Field(
        None, description="More words or numbers that stand for a missing reading"
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in a date such as 01/02/24"
    )
    time_format: Literal["number", "hh:mm", "mm:ss", "duration", "serial", "unix"] | None = Field(
        None, description="What the time column holds, where it could be read in two ways"
    )
    time_zone: str | None = Field(
        None, description='The zone of a clock that follows summer time, such as "Europe/Paris"'
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(name or "utf-8").name)
        except (LookupError, ValueError):
            raise ValueError('no such encoding; try "utf-8", "utf-16" or "cp1252"') from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator.lower(), separator)
        if len(separator) != 1 or separator in '"\r\n':
            raise ValueError('give one character, "tab" or "space"')
        return separator

    @field_validator("missing", mode="before")
    @classmethod
    def _listed(cls, marks: Any) -> Any:
        return [marks] if isinstance(marks, str | int | float) else marks

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('no such time zone; give one like "Europe/Paris"') from None


def advice(*settings: str) -> str:
    """A sentence that tells which key settles the matter, and where it goes."""
    return f"Set {' or '.join(settings)} next to `file` in the job."
