"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file (TOML).")]
RunDirectory = Annotated[Path, Argument(metavar="DIR", help="A run directory, or its study file.")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="The run directory; runs/NAME beside the study if left out."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Fresh = Annotated[bool, Option("--fresh", help="Move the stored run aside and start again.")]
KeepResults = Annotated[
    bool, Option("--keep-results", help="Use stored results although the study has changed.")
]
RetryFailed = Annotated[
    bool, Option("--retry-failed", help="Evaluate again the designs that failed.")
]
MaxEvals = Annotated[int | None, Option(metavar="N", help="The budget of evaluations.")]
Workers = Annotated[int | None, Option(metavar="N", help="The most evaluations in flight.")]
Id = Annotated[int | None, Argument(metavar="[ID]", help="An evaluation; the best if left out.")]
