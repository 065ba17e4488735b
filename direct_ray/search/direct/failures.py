"""What a failed centre is ranked by.

Gablonsky lends it the lowest successful value inside its doubled rectangle, which takes a range
query for every failed point in every iteration. Here it borrows from the few points at hand when
its rectangle is made: the division's own samples, the parent's donor and the best point. Only one
within a side's length counts, as across a face: lending across corners too draws the search deep
into the failing region. `benchmarks/failures.py` compares the two rules.
"""

import math
from collections.abc import Iterable

from direct_ray.search.direct.partition import Partition, Rectangle, Sample
from direct_ray.space.axes import Point

REACH = 1.01
"""How far from the centre a donor may lie, in side lengths; the excess over 1 absorbs rounding."""


def borrow(partition: Partition, failed: Rectangle, neighbours: Iterable[Sample]) -> Rectangle:
    """`failed`, ranked just behind the best of the successful `neighbours` within reach."""
    sides = [high - low for low, high in partition.extents(failed)]

    def distance(point: Point) -> float:
        offsets = zip(point, failed.centre, sides, strict=True)
        return math.hypot(*((a - b) / side for a, b, side in offsets))

    near = [sample for sample in neighbours if distance(sample[0]) <= REACH]
    if not near:
        return failed
    donor = min(near, key=lambda sample: partition.merit.key(sample[1]))
    return failed._replace(key=partition.key(failed.score, donor), donor=donor)
