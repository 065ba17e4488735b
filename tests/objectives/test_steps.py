import os
import subprocess
from pathlib import Path

import pytest

import direct_ray as dr
from tests.support import lines, write

MPI = {"OMPI_ALLOW_RUN_AS_ROOT": 1, "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": 1}
MPI |= {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}


def sh(script, **keys):
    return {"command": ["sh", "-c", script], **keys}


def study(folder, objective, **tables):
    tables = {"variables": {"x": [0, 1]}, "cluster": {"backend": "serial"}} | tables
    return dr.Study.from_dict({"objective": objective, **tables}, folder)


def once(folder, objective, **tables):
    try:
        run = dr.run(study(folder, objective, **tables), max_evals=1, journal=folder / "run")
    except dr.RunError as error:
        run = error.result
    return run.evaluations[0]


def test_steps_share_a_directory_and_each_has_its_folder_input_and_log(tmp_path):
    write(tmp_path, "case/answers.txt", "40\n")
    steps = [
        sh("echo {{x}} > case/mesh; echo cpus $N"),
        sh("read a; echo $a $(cat mesh); exit 3", cwd="case", stdin="answers.txt", log="solve.log"),
    ]
    steps[1]["ok_status"] = [0, 3]
    outputs = {
        "y": {"file": "solve.log", "table": "c1 + c2"},
        "same": {"file": "case/solve.log", "table": "c1 + c2"},
        "n": {"pattern": r"cpus (\S+)"},
    }
    objective = {"steps": steps, "outputs": outputs, "env": {"N": "{{cpus}}"}, "keep": ["*.log"]}
    assert once(tmp_path, objective, goal={"minimize": "y"}).outputs == {
        "y": 40.5,
        "same": 40.5,
        "n": 1,
    }
    assert lines(tmp_path / "run/files/1/solve.log") == ["40 0.5"]


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"log": "two.log"}], ids=["no log", "log"])
@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo bad mesh; exit 4", "step 2: sh exited with status 4"),
        (
            "echo bad mesh >&2; echo it did not converge",
            "step 2: fail_if matches: it did not converge",
        ),
        ("echo bad mesh; sleep 1.5", "timed out after 2.5 s"),
    ],
)
def test_a_failed_step_is_named_with_its_log_and_ends_the_chain(tmp_path, keys, script, cause):
    first = sh(f"echo {{{{x}}}} did not converge; sleep {1.5 * ('sleep' in script)}")
    steps = [first, sh(script, fail_if="not converge", **keys), sh(f"touch {tmp_path}/third")]
    found = once(tmp_path, {"steps": steps, "timeout": 2.5 if "sleep" in script else 60})
    assert (found.error, "bad mesh" in found.log) == (cause, True)
    assert not (tmp_path / "third").exists()


def test_fail_if_sees_only_its_own_step(tmp_path):
    steps = [sh("echo ERROR"), sh("echo {{x}}", fail_if="ERROR")]
    assert once(tmp_path, {"steps": steps}).fun == 0.5


def test_a_link_is_neither_copied_nor_kept_nor_removed(tmp_path):
    mesh = write(tmp_path, "data/meshes/big.msh", "7\n")
    objective = sh("test -L meshes && echo {{x}} > out; cat meshes/big.msh", keep=["*"])
    assert once(tmp_path, objective | {"links": [str(mesh.parent)]}).fun == 7
    assert ([path.name for path in tmp_path.glob("run/files/1/*")], lines(mesh)) == (["out"], ["7"])
    mesh.write_text("8\n")
    with pytest.raises(dr.ConfigError, match=r"meshes/big\.msh changed"):
        once(tmp_path, objective | {"links": [str(mesh.parent)]})


@pytest.mark.slow
def test_a_node_that_lacks_a_link_ends_the_run_and_is_named(tmp_path, address):
    objective = sh("echo {{x}}", links=["/no/such/mesh"])
    with pytest.raises(dr.RunError, match=f"On {os.uname().nodename}.*/no/such/mesh was not found"):
        dr.run(study(tmp_path, objective, cluster={"address": address}))


def test_a_glob_takes_the_last_in_natural_order_and_no_old_result(tmp_path):
    write(tmp_path, "post/5000/f.dat", "5000\n")
    script = "for t in 0.25 200 1000 1e-05; do mkdir post/$t; echo $t {{x}} > post/$t/f.dat; done"
    objective = sh(script, files=["post"], outputs={"y": {"file": "post/*/f.dat", "table": "c1"}})
    assert once(tmp_path, objective).fun == 1000


def test_a_glob_without_a_match_lists_what_is_there(tmp_path):
    objective = sh(
        "mkdir -p post/{{x}}; touch post/{{x}}/f.dat", outputs={"y": {"file": "post/*/g.dat"}}
    )
    assert once(tmp_path, objective).error.endswith("post/*/g.dat. There is: post/0.5/f.dat")


def test_a_derived_count_is_written_as_a_whole_number(tmp_path):
    tables = {"variables": {"n": {"low": 2, "high": 4, "integer": True}, "cpus": 7}}
    tables["derived"] = {"cells": "2 * n", "size": "1 / cells"}
    assert (
        once(tmp_path, sh("echo {{cells}} {{size:.2f}} {{cpus}}; echo 0"), **tables).log
        == "6 0.17 7\n0"
    )


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (sh("echo {{x}}", steps=[sh("true")]), "either function or command"),
        ({"steps": [sh("echo {{x}}")], "cwd": "case"}, "cwd: .* Move it into its step"),
        ({"steps": [sh("echo {{x}}"), {"command": ["no-such"]}]}, "steps.1.command: the program"),
        (sh("echo {{x}}", cwd="../up"), "must lie inside"),
        (sh("echo {{x}}", fail_if="ERROR|"), "every evaluation would fail"),
        (sh("echo {{x}}", links=["absent"]), "links: absent was not found"),
        (sh("echo {{x}}", outputs={"y": {"table": "max(c1"}}), "y.table: .* brackets"),
        (sh("echo {{x}}", outputs={"y": {"after": "a"}}), "only to a table"),
    ],
)
def test_a_bad_objective_is_refused_ahead(tmp_path, objective, message):
    with pytest.raises(dr.ConfigError, match=message):
        dr.run(study(tmp_path, objective))


@pytest.mark.needs("mpirun")
def test_mpi_ranks_may_use_every_core_and_have_one_thread_each(tmp_path):
    report = "echo {{x}} $(nproc --all) $(env -u OMP_NUM_THREADS nproc) $OMP_NUM_THREADS"
    objective = {"command": ["mpirun", "-np", "{{cpus}}", "sh", "-c", report], "env": MPI}
    objective["outputs"] = {"cores": {"table": "c3"}, "threads": {"table": "max(c4)"}}
    tables = {"goal": {"minimize": "threads"}, "cluster": {"backend": "serial", "cpus": 2}}
    cores = len(os.sched_getaffinity(0))
    assert once(tmp_path, objective, **tables).outputs == {"cores": [cores] * 2, "threads": 1}


@pytest.mark.slow
@pytest.mark.needs("mpirun", "mpicc")
def test_an_mpi_job_at_its_timeout_leaves_no_shared_memory(tmp_path, descendants, quiet_machine):
    source = """
        #include <mpi.h>
        #include <stdlib.h>
        #include <unistd.h>
        int main(void) { MPI_Init(0, 0); system("ls /dev/shm"); pause(); }
        """
    subprocess.run(
        ["mpicc", write(tmp_path, "hang.c", source), "-o", tmp_path / "hang"], check=True
    )
    before = {path.name for path in Path("/dev/shm").iterdir()}
    command = ["mpirun", "-np", "2", str(tmp_path / "hang"), "{{x}}"]
    found = once(tmp_path, {"command": command, "env": MPI, "timeout": 6})
    made = set(found.log.split()) - before
    assert (found.error, any("segment" in name for name in made)) == ("timed out after 6 s", True)
    assert ([name for name in made if Path("/dev/shm", name).exists()], descendants()) == ([], [])
