"""Which scout goes next: the one that has cost the least for its share. A success cuts its cost."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from direct_ray.search.auto.archive import Archive
from direct_ray.search.auto.policy import Listener, Policy, Proposal
from direct_ray.search.auto.restarts.scouts import Landing, Scout

# The first scout goes alone until it has cost this many evaluations for each variable.
HEAD_START = 4.0
# A success leaves this share of a scout's cost on its account.
KEPT_AFTER_SUCCESS = 0.3
# A new best result is a success if it lies this far from the last, in its largest coordinate.
ELSEWHERE = 0.003
# The most landings that wait for a descent. Older ones are dropped.
MOST_WAITING = 4


class Account:
    """A scout is charged for its rounds, and for the descents that follow them."""

    def __init__(self, archive: Archive, scout: Scout, cost: float) -> None:
        self._archive, self.scout, self.cost = archive, scout, cost

    def judge(self, index: int, best_before: int) -> bool:
        """Whether a result is a success, for which the scout is then rewarded."""
        archive = self._archive
        if index != archive.best or archive.apart(best_before, index).max() <= ELSEWHERE:
            return False
        self.cost *= KEPT_AFTER_SUCCESS
        return True


class Round:
    def __init__(self, bandit: "Bandit", account: Account) -> None:
        self._bandit, self.account = bandit, account
        self.left, self._pending = account.scout.size, 0
        self._results: list[int] = []
        self.is_prolonged = False

    def proposals(self, best: int) -> Iterator[Proposal]:
        for each in self.account.scout.proposals():
            yield each._replace(listener=Report(self, each.listener, best))

    def sent(self) -> None:
        self._bandit.round = self
        self.left, self._pending = self.left - 1, self._pending + 1
        self.account.cost += 1

    def learn(self, index: int, best_before: int) -> None:
        scout, self._pending = self.account.scout, self._pending - 1
        self._results.append(index)
        if self.account.judge(index, best_before) and scout.persists and self._bandit.round is self:
            self.left, self.is_prolonged = scout.size, True
        self._land()

    def cut_short(self) -> None:
        self.left = 0
        self._land()

    def _land(self) -> None:
        if self.left or self._pending:
            return
        if (landing := self.account.scout.landing(self._results)) is not None:
            self._bandit.landings.append((landing, self.account))


class Report(NamedTuple):
    """It passes a design's fate to the scout's own listener, and to its round."""

    round: Round
    own: Listener | None
    best_before: int

    def sent(self) -> None:
        if self.own:
            self.own.sent()
        self.round.sent()

    def learn(self, index: int, *, is_free: bool) -> None:
        if self.own:
            self.own.learn(index, is_free=is_free)
        self.round.learn(index, self.best_before)


class Bandit(Policy):
    def __init__(self, archive: Archive, scouts: Sequence[Scout]) -> None:
        wait, self._archive = HEAD_START * archive.cube.n / scouts[0].share, archive
        self._accounts = [
            Account(archive, scout, wait * scout.share if place else 0.0)
            for place, scout in enumerate(scouts)
        ]
        self.round: Round | None = None
        self.landings: deque[tuple[Landing, Account]] = deque(maxlen=MOST_WAITING)

    @property
    def is_on_a_streak(self) -> bool:
        return bool(self.round and self.round.left and self.round.is_prolonged)

    def proposals(self) -> Iterator[Proposal]:
        if (best := self._archive.best) is None:
            return
        if self.round and self.round.left:
            yield from self.round.proposals(best)
            self.round.cut_short()
        for account in sorted(self._accounts, key=lambda each: each.cost / each.scout.share):
            yield from Round(self, account).proposals(best)
