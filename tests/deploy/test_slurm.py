import os
import socket

import pytest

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
    NodeName={host} NodeAddr=10.77.0.1 CPUs=2 State=UNKNOWN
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


MPI_STUDY = """
    [variables]
    x = [0, 1]
    [objective]
    env = { OMPI_ALLOW_RUN_AS_ROOT = 1, OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1 }
    timeout = 60
    steps = [
        { command = ["mpirun", "-np", "{{cpus}}", "echo", "{{x}}"] },
        { command = ["srun", "--ntasks=1", "echo", "10"] },
    ]
    outputs = { total = { table = "sum(c1)" } }
    [stop]
    max_evals = 1
    [cluster]
    cpus = 2
    """


@pytest.mark.root
@pytest.mark.needs("ip", "munged", "slurmctld", "slurmd", "sbatch", "mpirun")
def test_mpirun_and_a_nested_srun_do_not_wait_for_rays_own_step(tmp_path):
    study = write(tmp_path, "mpi.toml", MPI_STUDY)
    with Hosts(1) as hosts:
        start_slurm(hosts)
        options = ["--wait", "--cpus-per-task", 2, "--output", tmp_path / "job.log"]
        hosts.run(0, "sbatch", *options, "deploy/study.sbatch", study, cwd=ROOT, status=None)
    assert cli_json("status", study)["fun"] == 11, (tmp_path / "job.log").read_text()
