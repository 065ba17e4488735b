"""The designs, and the earlier results, that a study starts from."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from direct_ray.errors import ConfigError
from direct_ray.inputs.earlier_results import EarlierResults
from direct_ray.objectives.outcome import Other, Outcome
from direct_ray.space.space import Key, Request
from direct_ray.study.study import Study

log = logging.getLogger(__name__)


class Initial(NamedTuple):
    designs: dict[Request, Outcome | None]
    """Each with its result, if that is known."""
    others: Sequence[Other] = ()
    dated: Collection[str] = ()


def load_initial(study: Study) -> Initial:
    given = study.search.initial
    if isinstance(given, str):
        try:
            sheet = EarlierResults(
                study, study.origin.folder / given, *study.scorer().result_columns()
            )
            found = sheet.read()
        except ConfigError as error:
            raise study.error(("search", "initial"), str(error)) from None
        return Initial(found, sheet.others, sheet.dated)
    if not given:
        return Initial({})
    single = isinstance(given, dict) or not isinstance(given[0], dict | list)
    keys, seen = [], Counter[Key]()
    for number, design in enumerate([given] if single else given, start=1):
        try:
            if not isinstance(design, dict | list):
                raise ValueError(f"{design!r} is not a design.")
            key = study.space.key_of(design)
            if meant := study.chart.meant(study.space.named(key)):
                log.warning(
                    "Design %d of initial misses an equality by its rounding. It becomes %s.",
                    number,
                    meant,
                )
                key = study.space.key_of(meant)
            keys.append(Request(key, seen[key]))
            seen[key] += bool(study.search.noise)
        except ValueError as error:
            raise study.error(("search", "initial"), f"design {number}: {error}") from None
    return Initial(dict.fromkeys(keys))
