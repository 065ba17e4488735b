"""Solvers do not take themselves for ranks of the step that the run is in."""

import os
import subprocess
import sys

import pytest

import direct_ray as dr
from tests.support import serial, write

JOB = {
    "SLURM_JOB_ID": "7",
    "SLURM_NODELIST": "node1",
    "SLURM_NTASKS": "4",
    "SLURM_CPUS_PER_TASK": "2",
    "SLURM_STEP_GPUS": "0",
    "PMIX_MCA_gds": "hash",
}
STEP = {
    "SLURM_STEP_ID": "0",
    "SLURM_STEPID": "0",
    "SLURM_STEP_NUM_TASKS": "4",
    "SLURM_SRUN_COMM_PORT": "1",
    "PMI_FD": "9",
    "PMI_RANK": "3",
    "PMIX_NAMESPACE": "slurm.pmix.7.0",
    "PMIX_SERVER_URI21": "none",
}


@pytest.fixture
def in_a_step(monkeypatch):
    for name, value in (JOB | STEP | {"SLURM_PROCID": "3"}).items():
        monkeypatch.setenv(name, value)


def names_in(path):
    return {line.partition("=")[0] for line in path.read_text().splitlines()}


@pytest.mark.usefixtures("in_a_step")
def test_a_command_has_the_jobs_variables_and_those_of_its_env_but_not_the_steps(tmp_path):
    command = ["sh", "-c", f"env > {tmp_path}/env; echo {{{{x}}}}"]
    tables = {"variables": {"x": [0, 1]}, "cluster": {"backend": "serial"}}
    tables["objective"] = {"command": command, "env": {"PMI_RANK": 0}}
    dr.run(dr.Study.from_dict(tables, tmp_path), max_evals=1)
    assert names_in(tmp_path / "env") & {*JOB, *STEP, "SLURM_PROCID"} == {*JOB, "PMI_RANK"}


@pytest.mark.usefixtures("in_a_step")
@pytest.mark.parametrize("timeout", [None, 60], ids=["in this process", "in a sandbox"])
def test_nor_has_a_program_that_a_function_starts(tmp_path, timeout):
    serial(lambda x: os.system(f"env > {tmp_path}/env"), [(0, 1)], max_evals=1, timeout=timeout)
    assert names_in(tmp_path / "env") & {*JOB, *STEP} == {*JOB}
    assert STEP.items() <= os.environ.items()


@pytest.mark.slow
@pytest.mark.needs("mpirun", "mpicc")
def test_an_mpi_program_starts_again_and_again_in_a_run_that_mpirun_started(tmp_path):
    source = "#include <mpi.h>\nint main(void) { MPI_Init(0, 0); return MPI_Finalize(); }"
    subprocess.run(["mpicc", write(tmp_path, "a.c", source), "-o", tmp_path / "a"], check=True)
    script = (
        "import os, direct_ray as dr\n"
        "found = dr.minimize(lambda x: os.system('./a'), [(0, 1)], max_evals=2, backend='serial')\n"
        "print([each.fun for each in found.evaluations])"
    )
    variables = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    variables |= {"OMPI_MCA_btl": "self", "OMPI_MCA_oob_tcp_if_include": "lo"}
    command = ["mpirun", "-np", "1", sys.executable, "-c", script]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables, text=True)
    assert printed == "[0.0, 0.0]\n"
