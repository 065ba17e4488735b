"""The variables by which an MPI program takes itself for a rank of the step that we run in.

A solver that inherits them looks for that step's other ranks in MPI_Init, and aborts or hangs.
Without them it starts as a singleton, as it would in a batch script. The variables of the job as a
whole stay, since `srun` and `mpirun` need them.
"""

import re
from collections.abc import Mapping

_CONNECTION = re.compile(
    r"SLURM_(STEPID|STEP_(?!GPUS|GRES).*|SRUN_COMM_.*|LAUNCH_NODE_IPADDR|PMI2_.*|PMIXP?_(MAP|ABO).*)"
    r"|PMI_(FD|PORT|ID|JOBID|RANK|SIZE|SPAWNED|CONTROL_.*|LOCAL_.*|UNIVERSE_SIZE|SHARED_SECRET)"
    r"|PMIX_(ID|NAMESPACE|RANK|HOSTNAME|VERSION|SECURITY_MODE|(SERVER|DSTORE|BFROP)_.*"
    r"|SYSTEM_TMPDIR|(PTL|GDS)_MODULE)"
)
# A nested srun would take the bindings for its own, though they fit only the outer step.
_PLACE_IN_STEP = re.compile(r"SLURM_(PROCID|LOCALID|GTIDS|TASK_PID|(CPU|MEM)_BIND.*)")
_FROM_MPIRUN = re.compile(
    r"OMPI_(COMM_WORLD_.*|UNIVERSE_SIZE|APP_CTX_NUM_PROCS|NUM_APP_CTX|FIRST_RANKS|FILE_LOCATION"
    r"|MCA_(ess.*|pmix|initial_wdir|orte_(ess_.*|.*_uri|.*_session_dir|launch|app_num|num_nodes"
    r"|bound_at_launch|precondition_transports)))"
)


def connection_variables(variables: Mapping[str, str]) -> list[str]:
    """Those that lead to the step's launcher."""
    names = list(filter(_CONNECTION.fullmatch, variables))
    if "OMPI_COMM_WORLD_SIZE" in variables:
        names += filter(_FROM_MPIRUN.fullmatch, variables)
    return names


def outside_step(variables: Mapping[str, str]) -> dict[str, str]:
    """The environment, less all that belongs to the step."""
    dropped = set(connection_variables(variables))
    if "SLURM_STEP_ID" in variables:
        dropped.update(filter(_PLACE_IN_STEP.fullmatch, variables))
    return {name: value for name, value in variables.items() if name not in dropped}
