"""`auto` as the engine sees it: it gives a design when asked, and learns from any result."""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Generic, TypeVar, cast

import numpy as np

from direct_ray.goal.modelled.observations import Observation
from direct_ray.goal.modelled.reduction import Reduction
from direct_ray.goal.score import FAILED
from direct_ray.search.auto.archive import Archive, Pending
from direct_ray.search.auto.policy import Proposal
from direct_ray.search.auto.replication import NoiseCheck
from direct_ray.search.auto.tactics import Strategy, strategy_for
from direct_ray.search.auto.trust.region import MOST_REJECTED
from direct_ray.search.direct.search import Direct
from direct_ray.space.axes import Point
from direct_ray.space.cube import Cube

Key = TypeVar("Key", bound=Hashable)

# After `allowed` has rejected this many points in a row, nothing more is taken to be allowed.
REJECTIONS = 100_000


class Auto(Generic[Key]):
    def __init__(
        self,
        cube: Cube,
        reduction: Reduction,
        direct: Direct,
        key_of: Callable[[Point], Key],
        *,
        allowed: Callable[[Key], bool] | None = None,
        noise: float = False,
        seed: int = 0,
        plans_by_budget: bool = True,
    ) -> None:
        """Points with the same key are one design. `noise` is as the study gives it.

        A search that must take the same path under a higher budget cannot plan by it.
        """
        self._allowed, self._direct = allowed, direct
        self._archive = Archive(
            cube, reduction, noise, key_of, seed, plans_by_budget=plans_by_budget
        )
        self._check = NoiseCheck(self._archive)

    @cached_property
    def _strategy(self) -> Strategy:
        """It is chosen when the first design is asked for, since it depends on the budget."""
        return strategy_for(self._archive, self._direct)

    def start_from(self, point: Point) -> None:
        """Put the initial design about a design of the user's."""
        self._archive.start = np.array(point)

    def expect(self, key: Key, point: Point) -> None:
        """Somebody is evaluating this design already."""
        self._send(key, Proposal(point))

    def tell(self, key: Key | None, observation: Observation, *, is_free: bool = False) -> None:
        """A result without a key is of no design that the search could propose."""
        archive = self._archive
        index = archive.add(observation)
        if key is None:
            return
        archive.known.setdefault(key, index)
        archive.name(observation.point, key)
        if waiting := archive.pending.get(key):
            listener = waiting.pop(0).listener
            if not waiting:
                del archive.pending[key]
            if listener:
                with np.errstate(all="ignore"):
                    listener.learn(index, is_free=is_free)

    def ask(self, workers: int, budget_left: float = math.inf) -> Key | None:
        """The next design, or None if there is none until more results are told."""
        archive, rejected = self._archive, 0
        archive.workers, archive.budget_left = workers, budget_left
        # Outputs may overflow or be undefined. Whatever comes of them is checked before it is used.
        with np.errstate(all="ignore"):
            for proposal in self._proposals():
                key = cast(Key, archive.key_of(proposal.point))
                if not self._is_wanted(key, proposal):
                    continue
                if not self._allowed or self._allowed(key):
                    self._send(key, proposal)
                    return key
                archive.rejections.add(proposal.point)
                if (rejected := rejected + 1) > REJECTIONS:
                    break
                is_unforeseen = proposal.learns_edge and archive.cube.allows(
                    np.array(proposal.point)
                )
                if is_unforeseen and rejected <= MOST_REJECTED:
                    self._send(key, proposal)
                    self.tell(key, Observation(proposal.point, FAILED), is_free=True)
        return None

    def _proposals(self) -> Iterator[Proposal]:
        opening, exact, noisy = self._strategy
        if not (opening and opening.leads):
            yield from self._check.proposals()
        initial, guided, unguided = noisy if self._archive.is_noisy else exact
        yield from initial.proposals()
        is_ready = initial.is_sufficient or any(policy.is_under_way for policy in guided)
        for policy in [*guided, *unguided] if is_ready else unguided:
            yield from policy.proposals()

    def _is_wanted(self, key: Key, proposal: Proposal) -> bool:
        archive = self._archive
        first, pending = archive.known.get(key), len(archive.pending.get(key, ()))
        if first is None and not pending:
            return True
        has_failed = first is not None and archive.scores[first].failed
        return pending < proposal.most_pending and not has_failed

    def _send(self, key: Key, proposal: Proposal) -> None:
        archive = self._archive
        archive.pending.setdefault(key, []).append(
            Pending(proposal.point, proposal.listener, len(archive))
        )
        if proposal.listener:
            proposal.listener.sent()
