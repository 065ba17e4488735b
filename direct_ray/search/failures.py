"""What a failed centre is ranked by.

Gablonsky lends it the lowest successful value inside its doubled rectangle, which takes a range
query for every failed point in every iteration. Here it borrows from the few points at hand when
its rectangle is made: the division's own samples, the parent's donor and the best point. As they
are fewer, they may lie further out. `benchmarks/failures.py` compares the two rules.
"""

from collections.abc import Iterable

from direct_ray.search.partition import Partition, Rectangle, Sample

REACH = 2.01
"""How far from the centre a donor may lie, in side lengths; the excess over 2 absorbs rounding."""


def borrow(partition: Partition, failed: Rectangle, neighbours: Iterable[Sample]) -> Rectangle:
    """`failed`, ranked just behind the best of the successful `neighbours` within reach."""
    reach = [REACH * (high - low) for low, high in partition.extents(failed)]
    near = [
        (point, score)
        for point, score in neighbours
        if all(abs(a - b) <= limit for a, b, limit in zip(point, failed.centre, reach, strict=True))
    ]
    if not near:
        return failed
    donor = min(near, key=lambda sample: partition.merit.key(sample[1]))
    return failed._replace(key=partition.key(failed.score, donor), donor=donor)
