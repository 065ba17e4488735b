"""What one evaluation asks of a cluster, against what the cluster has."""

import math
from collections.abc import Iterable, Mapping

from direct_ray.study.tables import ClusterTable

Resources = Mapping[str, float]


def demand_of(cluster: ClusterTable) -> dict[str, float]:
    wanted = {"CPU": cluster.cpus, "GPU": cluster.gpus, "memory": cluster.memory or 0}
    return {name: amount for name, amount in (wanted | cluster.resources).items() if amount}


def slots(demand: Resources, nodes: Iterable[Resources]) -> int:
    return sum(
        min(math.floor(node.get(name, 0) / amount + 1e-6) for name, amount in demand.items())
        for node in nodes
    )


def shortfall(demand: Resources, nodes: list[Resources]) -> str:
    most = {name: max((node.get(name, 0) for node in nodes), default=0) for name in demand}
    return f"each evaluation requests {listed(demand)}; available on a node: at most {listed(most)}"


def listed(resources: Resources) -> str:
    return ", ".join(
        f"{amount / 2**30:.3g} GiB memory" if name == "memory" else f"{amount:g} {name}"
        for name, amount in resources.items()
    )
