"""The blocks of a text that may be the table that is meant, and which is the likeliest."""

import itertools
from collections.abc import Iterator

from direct_ray.formats.table.columns import line_error
from direct_ray.formats.table.matches import Match
from direct_ray.formats.tabular.blocks import Block, Evidence
from direct_ray.formats.tabular.finding import SAMPLE_LINES, find_blocks
from direct_ray.formats.tabular.kinds import Cell
from direct_ray.formats.tabular.lines import Lines

# How many blocks are tried for the names that are wanted.
CANDIDATES = 20
# How many lines past some doubtful rows a clear table may begin.
REACH = 40


def find_candidates(scout: Lines, match: Match | None, dates: str | None) -> list[Block]:
    """The blocks that may be meant, the likeliest first."""
    opening = ""
    if match:
        scout.advance(match.last - 1 - scout.number)
        opening = "".join(scout.ahead(1))
        scout.advance()
    enough = Evidence.HEADED if match else Evidence.NUMERIC
    doubtful: list[Block] = []
    found = find_blocks(scout, dates, opening)
    for block in found:
        is_long = block.evidence is Evidence.HEADED and len(block.sample) >= SAMPLE_LINES
        if block.evidence >= enough or is_long:
            if block.may_be_settings and len(block.sample) < SAMPLE_LINES:
                return _below_tables(scout, found, block, doubtful, enough)
            later = [] if match else _later(scout, found, block)
            plain = [each for each in later if block.is_under_banner and _is_plain_table(each)]
            return [*plain[:1], block, *doubtful, *later]
        if match and not doubtful:
            end = block.line + len(block.sample) + REACH
            scout.last = min(end, scout.last or end)
        doubtful = sorted([*doubtful, block], key=lambda each: -each.evidence)[:CANDIDATES]
    return doubtful


def _below_tables(
    scout: Lines, found: Iterator[Block], settings: Block, doubtful: list[Block], enough: Evidence
) -> list[Block]:
    """Rank what may be only settings below a table that soon follows, or a headed one before."""
    end = settings.line + len(settings.sample)
    last = end + REACH + SAMPLE_LINES
    scout.last = min(last, scout.last or last)
    others, rival = [settings], None
    for block in itertools.islice(found, CANDIDATES):
        if block.line > end + REACH:
            break
        if block.evidence >= enough and not block.may_be_settings:
            return [block, *others, *doubtful]
        if block.line >= end and block.is_headed:
            others.append(block)
        elif end <= block.line <= end + 1 and block.may_be_settings:
            is_footer = len(block.sample) < len(settings.sample)
            rival = rival or (None if is_footer else block)
    blocks = sorted([*others, *doubtful], key=lambda each: each.evidence is not Evidence.HEADED)
    if rival and blocks[0] is settings:
        if (
            len(settings.sample) == 1 < len(rival.sample)
            and rival.layout.width > settings.layout.width
        ):
            return [rival, *blocks]
        raise line_error(
            rival.line,
            rival.row,
            f"does not begin as the other rows do, from line {settings.line} on, and either may "
            "be settings. Put a header right above the rows, or choose them with after",
        )
    return blocks


def _later(scout: Lines, found: Iterator[Block], block: Block) -> list[Block]:
    """The tables soon after one that may be only a preamble's settings."""
    if block.layout.kinds[0] is not Cell.TEXT or len(block.sample) >= SAMPLE_LINES:
        return []
    scout.last = scout.number + 3 * SAMPLE_LINES
    end = block.line + len(block.sample)
    return [each for each in itertools.islice(found, CANDIDATES) if each.line >= end]


def _is_plain_table(block: Block) -> bool:
    return block.layout.kinds[0] is Cell.NUMBER and len(block.sample) > 1
