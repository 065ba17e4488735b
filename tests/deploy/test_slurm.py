import os
import socket
import subprocess

import pytest

import direct_ray as dr
from tests.support import ROOT, bowl_calls, bowl_history, bowl_study, cli_json, wait_until, write
from tests.support.hosts import Hosts

CONFIGURATION = """
    ClusterName=test
    SlurmctldHost={host}(10.77.0.1)
    SlurmUser=root
    AuthInfo=socket={folder}/munge.socket,cred_expire=10
    StateSaveLocation={folder}/state
    SlurmdSpoolDir={folder}/spool
    SlurmctldPidFile={folder}/slurmctld.pid
    SlurmdPidFile={folder}/slurmd.pid
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/none
    MpiDefault=none
    MailProg=/bin/true
    SlurmdParameters=config_overrides
    SchedulerParameters=sched_interval=2,bf_interval=2
    NodeName={host} NodeAddr=10.77.0.1 CPUs=2 RealMemory=4000 State=UNKNOWN
    PartitionName=all Nodes={host} Default=YES State=UP
    """


def start_slurm(hosts):
    folder, host = hosts.scratch, socket.gethostname().partition(".")[0]
    folder.chmod(0o755)
    (key := folder / "munge.key").write_bytes(os.urandom(128))
    key.chmod(0o600)
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    hosts.start(0, "munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
    wait_until((folder / "munge.socket").exists)
    configuration = write(folder, "slurm.conf", CONFIGURATION.format(host=host, folder=folder))
    # Naming the plugin keeps slurmd from looking for control groups, which nothing here uses.
    write(folder, "cgroup.conf", "CgroupPlugin=cgroup/v1\n")
    hosts.environment["SLURM_CONF"] = str(configuration)
    for daemon in ("slurmctld", "slurmd"):
        hosts.start(0, daemon, "-D")
    wait_until(lambda: "idle" in hosts.run(0, "sinfo", status=None))


@pytest.mark.slow
@pytest.mark.root
@pytest.mark.needs("ip", "munged", "slurmctld", "slurmd", "sbatch")
def test_the_job_stops_before_its_time_limit_requeues_and_resumes(tmp_path):
    study, log = bowl_study(tmp_path / "study", seconds=1), tmp_path / "job.log"
    with Hosts(1) as hosts:
        start_slurm(hosts)
        options = ["--parsable", "--cpus-per-task", 2, "--time", 30, "--output", log]
        job = hosts.run(0, "sbatch", *options, "deploy/study.sbatch", study, cwd=ROOT).strip()
        wait_until(lambda: len(bowl_calls(study)) > 6)
        # This is the signal that Slurm sends two minutes before the limit.
        hosts.run(0, "scancel", "--batch", "--signal", "USR1", job)
        wait_until(
            lambda: "JobState=COMPLETED" in hosts.run(0, "scontrol", "show", "job", job), 400
        )
        assert "Restarts=1" in hosts.run(0, "scontrol", "show", "job", job)
    status = cli_json("status", study)
    assert "Out of time: requeueing." in log.read_text()
    assert (status["state"], status["history"]) == ("finished", bowl_history())
    assert 0 < status["calls"] <= 35


MPI_PROGRAM = r"""
    #include <mpi.h>
    #include <stdio.h>
    int main(int count, char **arguments) {
        int rank, size;
        MPI_Init(&count, &arguments);
        MPI_Comm_rank(MPI_COMM_WORLD, &rank);
        MPI_Comm_size(MPI_COMM_WORLD, &size);
        if (rank == 0) printf("%s %d\n", arguments[1], size);
        return MPI_Finalize();
    }
    """

# This reads Ray's sizes from the command lines of this job's raylets. Those of other tests may end
# at any moment, and psutil then skips them or gives None.
RAYLETS = """
    import os, re, psutil
    for process in psutil.process_iter(["name", "environ", "cmdline"]):
        if process.info["name"] == "raylet":
            if (process.info["environ"] or {}).get("HOSTS_MARK") == os.environ["HOSTS_MARK"]:
                line = " ".join(process.info["cmdline"])
                role = "worker" if ",CPU," in line.replace("=", ",") else "head"
                for name in ("memory", "object_store_memory"):
                    print(f"{role}_{name}", re.search(rf"[,=]{name},([0-9]+)", line)[1])
    """

MPI_STUDY = """
    [variables]
    x = [0, 1]
    [objective]
    timeout = 60
    steps = [
        { command = ["ranks", "alone", "{{x}}"] },
        { command = ["mpirun", "-np", "{{cpus}}", "./ranks", "mpirun"] },
        { command = ["srun", "--ntasks=2", "--cpus-per-task=1", "--mpi=pmix", "./ranks", "srun"] },
        { command = ["raylets.py"] },
    ]
    [objective.env]
    OMPI_ALLOW_RUN_AS_ROOT = 1
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
    [objective.outputs]
    alone = { pattern = 'alone (\\S+)' }
    mpirun = { pattern = 'mpirun (\\S+)' }
    srun = { pattern = 'srun (\\S+)' }
    memory = { pattern = 'worker_memory (\\S+)' }
    store = { pattern = 'worker_object_store_memory (\\S+)' }
    head_store = { pattern = 'head_object_store_memory (\\S+)' }
    [goal]
    minimize = "alone"
    [stop]
    max_evals = 1
    [cluster]
    cpus = 2
    """


@pytest.mark.slow
@pytest.mark.root
@pytest.mark.needs("ip", "munged", "slurmctld", "slurmd", "sbatch", "mpirun", "mpicc")
def test_mpi_programs_start_in_every_way_and_ray_keeps_to_the_jobs_memory(tmp_path):
    study, log = write(tmp_path, "mpi.toml", MPI_STUDY), tmp_path / "job.log"
    write(tmp_path, "raylets.py", RAYLETS)
    source = write(tmp_path, "ranks.c", MPI_PROGRAM)
    subprocess.run(["mpicc", source, "-o", tmp_path / "ranks"], check=True)
    with Hosts(1) as hosts:
        start_slurm(hosts)
        options = ["--wait", "--cpus-per-task", 2, "--mem-per-cpu", "1G", "--output", log]
        hosts.run(0, "sbatch", *options, "deploy/study.sbatch", study, cwd=ROOT, status=None)
    (evaluation,) = dr.load(study).evaluations
    assert evaluation.error is None, log.read_text()
    found = evaluation.outputs
    assert (found["alone"], found["mpirun"], found["srun"]) == (1, 2, 2)
    assert 2**30 < found["memory"] <= 2 * 2**30 - found["store"] - found["head_store"]
