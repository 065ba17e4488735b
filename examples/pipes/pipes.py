"""The two-loop water network of Alperovits and Shamir (1977), solved by EPANET."""

import tempfile
import warnings
from pathlib import Path

import wntr

# Each junction's elevation in m and demand in m³/h. The reservoir, node 1, has a head of 210 m.
JUNCTIONS = {
    2: (150, 100),
    3: (160, 100),
    4: (155, 120),
    5: (150, 270),
    6: (165, 330),
    7: (160, 200),
}
ENDS = [(1, 2), (2, 3), (2, 4), (4, 5), (4, 6), (6, 7), (3, 5), (7, 5)]
LENGTH, HAZEN_WILLIAMS = 1000, 130
# The cost of a metre, by the diameter in inches.
COSTS = {
    1: 2, 2: 5, 3: 8, 4: 11, 6: 16, 8: 23, 10: 32,
    12: 50, 14: 60, 16: 90, 18: 130, 20: 170, 22: 300, 24: 550,
}  # fmt: skip


def network(inches: dict[str, int]) -> dict[str, float]:
    """The cost, and the pressure at each junction in metres of water."""
    model = wntr.network.WaterNetworkModel()
    model.add_reservoir("1", base_head=210)
    for node, (elevation, demand) in JUNCTIONS.items():
        model.add_junction(str(node), base_demand=demand / 3600, elevation=elevation)
    for number, (start, end) in enumerate(ENDS, start=1):
        diameter = inches[f"pipe{number}"] * 0.0254
        model.add_pipe(str(number), str(start), str(end), LENGTH, diameter, HAZEN_WILLIAMS)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        solved = wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "network")))
    pressures = solved.node["pressure"].iloc[0]
    cost = sum(LENGTH * COSTS[size] for size in inches.values())
    return {"cost": cost} | {f"p{node}": pressures[str(node)] for node in JUNCTIONS}
