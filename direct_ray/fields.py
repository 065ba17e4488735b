"""What the tables of a study have in common."""

import contextlib
import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    """Strict, so that `"5"` or `true` is never taken for a number."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class SettingError(ValueError):
    """A fault that a table finds in one of its keys; `key` is the path from that table."""

    def __init__(self, key: tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.key = key


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _date_format(text: str) -> str:
    if text == "elapsed":
        return text
    with contextlib.suppress(ValueError, re.error):
        if "%" in text and datetime.strptime(
            datetime(2024, 11, 23, tzinfo=UTC).strftime(text), text
        ):
            return text
    raise ValueError(
        f'{text!r} is no format of strptime. Write one such as "%m/%d/%Y" or "elapsed".'
    )


Count = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
PositiveCount = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Name = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]
DateFormat = Annotated[Name, AfterValidator(_date_format)]
