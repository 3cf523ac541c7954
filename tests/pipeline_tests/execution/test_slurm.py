"""cluster=slurm against a private single-node Slurm on loopback."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import (
    ROOT,
    assert_same,
    assert_undisturbed,
    command,
    free_port,
    gate_workers,
    gated,
    open_gate,
    run,
    started,
    stored_trials,
    wait_for,
)

import pipeline
from pipeline.config.cluster import cluster_settings
from pipeline.execution.cluster import slurm_commands, slurm_jobs
from pipeline.execution.cluster.start import connect

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("slurm")]

SLURM = ["cluster=slurm", "cluster.interface=lo"]
CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller}
SlurmdPort={node}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={home}/munge.socket
SlurmUser=root
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes={host} Default=YES State=UP
PartitionName=short Nodes={host} MaxTime=5 State=UP
"""


def queue(*options):
    return subprocess.run(
        ["squeue", "--noheader", *options], capture_output=True, encoding="utf-8", check=True
    ).stdout.split()


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    if not all(map(shutil.which, ["munged", "slurmctld", "slurmd", "sbatch"])) or os.geteuid() != 0:
        pytest.skip("needs root, munge, slurmctld and slurmd")
    home, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().split(".")[0]
    if host not in [
        word
        for line in Path("/etc/hosts").read_text("utf-8").splitlines()
        if line.startswith("127.0.0.1")
        for word in line.split()
    ]:
        pytest.skip("Slurm listens on the host name's address, which here is not 127.0.0.1")
    (home / "slurm.conf").write_text(
        CONF.format(host=host, home=home, controller=free_port(), node=free_port()), "utf-8"
    )
    (home / "munge.key").write_bytes(os.urandom(128))
    (home / "munge.key").chmod(0o600)
    files = [
        f"--{option}={home}/munge.{name}"
        for option, name in [
            ("socket", "socket"),
            ("key-file", "key"),
            ("pid-file", "pid"),
            ("seed-file", "seed"),
        ]
    ]
    with contextlib.ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(home / "slurm.conf"))
        stack.enter_context(started(["munged", "--foreground", "--force", *files], home / "munged.log"))
        wait_for((home / "munge.socket").exists, "munged")
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(started([daemon, "-D"], home / f"{daemon}.log"))
        wait_for(
            lambda: "idle" in subprocess.run(["sinfo"], capture_output=True, encoding="utf-8").stdout,
            "the node",
            60,
        )
        run(home / "warm.zarr", trials=1)  # Short-lived workers would retire before they had compiled.
        yield


@pytest.fixture
def slurm(daemons):
    yield
    subprocess.run(["scancel", "--user=root"], check=True)
    wait_for(lambda: not queue(), "the jobs to end")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(slurm_jobs, "FIRST_DELAY_SECONDS", 0.1)
    monkeypatch.setattr(slurm_jobs, "ATTEMPTS_AT_FIRST", 3)


def refuse_submissions(monkeypatch, condition, message="QOSMaxSubmitJobPerUserLimit"):
    """Put an sbatch on the PATH that refuses while the shell condition holds for call $n."""
    Path("bin").mkdir()
    Path("bin/sbatch").write_text(
        f"""#!/bin/sh
echo "$1" >> calls
n=$(wc -l < calls)
if {condition}; then echo "sbatch: error: {message}" >&2; exit 1; fi
exec {shutil.which("sbatch")} "$@"
""",
        "utf-8",
    )
    Path("calls").touch()
    Path("bin/sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").resolve()), prepend=os.pathsep)


def test_jobs_scale_up_are_replaced_when_cancelled_and_end_on_ctrl_c(tmp_path, store):
    arguments, log = [*gated(tmp_path), f"output={store}"], tmp_path / "log"
    with started(command(*arguments, *SLURM, "cluster.max_jobs=2"), log) as client:
        wait_for(lambda: len(gate_workers(tmp_path)) == 2, "the workers of two jobs")
        assert len(queue("--states=R", "--format=%i")) == 2
        wait_for(lambda: stored_trials(store), "results")
        subprocess.run(["scancel", "--partition=test"], check=True)
        wait_for(lambda: len(gate_workers(tmp_path)) > 2, "a successor")
        os.killpg(client.pid, signal.SIGINT)
        assert client.wait(60) == 130
    assert "To continue, run:" in log.read_text("utf-8")
    assert "Traceback" not in log.read_text("utf-8")
    wait_for(lambda: not queue(), "the jobs to end")
    open_gate(tmp_path)
    run(store, arguments)
    assert_undisturbed(store, tmp_path)


def test_a_retired_job_of_several_workers_is_replaced_and_they_listen_where_told(tmp_path, store):
    sizes, log = ["cluster.cores=2", "cluster.max_jobs=1", "cluster.lifetime=10"], tmp_path / "log"
    with started(command(*gated(tmp_path), *SLURM, *sizes, f"output={store}"), log) as client:
        worker = psutil.Process(wait_for(lambda: gate_workers(tmp_path), "a worker")[0])
        family = [psutil.Process(client.pid), worker, worker.parent()]
        listening = {c.laddr.ip for each in family for c in each.net_connections() if c.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
        wait_for(lambda: len(gate_workers(tmp_path)) > 2, "a successor to the retired job")
        open_gate(tmp_path)
        assert client.wait(180) == 0, log.read_text("utf-8")
    wait_for(lambda: not queue(), "the jobs to end")
    assert_undisturbed(store, tmp_path)


def test_a_thread_outlasts_a_submit_limit_and_ctrl_c_keeps_its_handler(monkeypatch, store):
    refuse_submissions(monkeypatch, "[ $n = 1 ]")
    overrides = [*SLURM, "cluster.max_jobs=1", "trials=40", "figures=false", f"output={store}"]
    program = f"""
import concurrent.futures, signal, pipeline
with concurrent.futures.ThreadPoolExecutor() as pool:
    before = signal.getsignal(signal.SIGINT)
    pool.submit(pipeline.run, {overrides}).result()
assert signal.getsignal(signal.SIGINT) is before
"""
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, encoding="utf-8", timeout=200
    )
    assert result.returncode == 0, result.stderr
    assert "waiting for workers: attempt 1 failed. Slurm rejects the job: sbatch: error: QOS" in result.stderr
    assert Path("calls").read_text("utf-8").split() == ["--parsable"] * 2
    assert_same(pipeline.load(store), run("serial.zarr", trials=40))


def set_node(state):
    host = socket.gethostname().split(".")[0]
    subprocess.run(["scontrol", "update", f"nodename={host}", f"state={state}", "reason=test"], check=True)


@contextlib.contextmanager
def drained():
    set_node("drain")
    try:
        yield
    finally:
        set_node("resume")


def test_a_run_waits_for_drained_nodes_and_says_so(tmp_path, store):
    line, log = command(*SLURM, "trials=40", "figures=false", f"output={store}"), tmp_path / "log"
    with contextlib.ExitStack() as stack:
        with drained():
            client = stack.enter_context(started(line, log))
            wait_for(lambda: client.poll() is not None or "DRAINED" in log.read_text("utf-8"), "the reason")
        assert client.wait(180) == 0, log.read_text("utf-8")
    assert_same(pipeline.load(store), run("serial.zarr", trials=40))


def test_a_partition_that_takes_no_jobs_is_tried_again_and_the_keys_are_not_blamed(impatient):
    subprocess.run(["scontrol", "update", "partition=test", "state=drain"], check=True)
    try:
        with pytest.raises(pipeline.ClusterError, match=r"^Gave up after 3 attempts.*inactive or drain"):
            pipeline.run(SLURM)
    finally:
        subprocess.run(["scontrol", "update", "partition=test", "state=up"], check=True)


@pytest.mark.parametrize("nodes", [contextlib.nullcontext, drained])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (["cluster.queue=none"], "Slurm rejects the job; check.*[Ii]nvalid partition"),
        (["cluster.memory=1TB"], "Slurm rejects the job; check.*Memory specification"),
        (
            ["cluster.cores=3"],
            "never start.*the 2 cores of the largest node in.* test. Lower cluster.cores=3, or",
        ),
        (["cluster.directives=['--cpus-per-task=3']"], "never start.* or what cluster.directives asks for"),
    ],
)
def test_what_no_node_could_run_is_refused_without_another_try(nodes, keys, expected, capsys):
    with nodes(), pytest.raises(pipeline.ClusterError, match=expected):
        pipeline.run(SLURM, keys, "cluster.max_jobs=1", output="none.zarr")
    assert "Trying again" not in capsys.readouterr().err
    assert not Path("none.zarr").exists()


def test_a_walltime_over_the_partitions_limit_is_named():
    expected = (
        "never start.*time limit of partition short, which is 00:05:00. Lower cluster.walltime=00:10:00"
    )
    with pytest.raises(pipeline.ClusterError, match=expected):
        pipeline.run(SLURM, "cluster.queue=short", "cluster.walltime=00:10:00", "cluster.max_jobs=1")


def test_a_walltime_that_one_of_several_partitions_allows_is_not_refused():
    job = slurm_commands.submit("#!/bin/sh\n#SBATCH -p short,test -t 10 --hold\ntrue")
    state = slurm_commands.JobState("PENDING", "PartitionTimeLimit")
    assert slurm_commands.exceeded_limit(job, state) is None


@pytest.mark.parametrize("partition", ["test", None])
def test_our_keys_override_sbatchs_variables_which_still_fill_the_gaps(monkeypatch, partition):
    defaults = {"PARTITION": "short", "TIMELIMIT": "1", "MEM_PER_CPU": "10", "JOB_NAME": "x", "WAIT": "1"}
    for name, value in (defaults | {"ARRAY_INX": "0-3", "COMMENT": "theirs"}).items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    directives = ["--hold", "--comment='$(ours);a'"]
    with connect(settings(queue=partition, min_jobs=1, max_jobs=1, directives=directives)):
        shown = wait_for(lambda: queue("--format=%P %l %m %j %K %k"), "a job")
    assert shown == [partition or "short", "10:00", "2G", "anonymous-precoding", "N/A", "$(ours);a"]


def test_lasting_refusals_end_the_run(impatient, monkeypatch):
    refuse_submissions(monkeypatch, "true")
    with pytest.raises(pipeline.ClusterError, match=r"Gave up after 3 attempts.*QOSMaxSubmitJobPerUserLimit"):
        pipeline.run(SLURM)


@pytest.mark.parametrize("message", ["QOSMaxSubmitJobPerUserLimit", "Invalid partition name specified"])
def test_refusals_do_not_end_a_run_that_has_a_job(impatient, monkeypatch, message):
    refuse_submissions(monkeypatch, "[ $n -gt 1 ]", message)
    with connect(settings(max_jobs=2, directives=["--hold"])) as (_, jobs):
        wait_for(
            lambda: jobs.maintain(2) or len(Path("calls").read_text("utf-8").split()) > 5, "five refusals"
        )
        assert jobs.why_absent == "1 job pending (JobHeldUser)"


def test_jobs_that_keep_dying_end_the_run_with_their_own_error(impatient):
    prologue = "cluster.prologue=['echo no such module >&2','exit 1']"
    expected = r"(?s)Gave up after 3 attempts.*failed.* before it connected.*\.err ends:\s+no such module"
    with pytest.raises(pipeline.ClusterError, match=expected):
        pipeline.run(SLURM, prologue, "cluster.max_jobs=1")
    assert len(list(Path("runs/slurm-logs").glob("*.err"))) == 3


def test_jobs_follow_the_work_within_their_limits(monkeypatch):
    monkeypatch.setattr(slurm_jobs, "IDLE_SECONDS", 0.1)
    with connect(settings(cores=2, min_jobs=1, max_jobs=3, directives=["--hold"])) as (_, jobs):
        for n_chunks, n_jobs in [(0, 1), (100, 3), (3, 2), (0, 1)]:
            jobs.maintain(n_chunks)
            wait_for(lambda n=n_jobs: len(queue("--format=%i")) == n, f"{n_jobs} jobs")
    assert not queue()


def test_the_manuals_job_array_names_a_lost_shard_and_then_equals_a_single_run(monkeypatch):
    section = (
        (ROOT / "docs/clusters.md").read_text("utf-8").partition("## Job arrays")[2].partition("\n## ")[0]
    )
    recipe, again = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    Path("bin").mkdir()
    Path("bin/python").write_text(
        "#!/bin/sh\n"
        '[ "$SLURM_ARRAY_TASK_ID" = 2 ] && mkdir failed-once && exit 1\n'
        f'exec {shlex.quote(sys.executable)} "$@"\n',
        "utf-8",
    )
    Path("bin/python").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").resolve()), prepend=os.pathsep)

    def merge_log(commands):
        subprocess.run(["sh", "-ec", commands], check=True)
        wait_for(lambda: not queue(), "the array and the merge", 400)
        return Path("merge.log").read_text("utf-8")

    assert "Missing: shard.index=2" in merge_log(recipe)
    assert "Store: runs/whole.zarr" in merge_log(again)
    assert_same(pipeline.load("runs/whole.zarr"), run("single.zarr", "params.snr_db=[10,20]", trials=10_000))


def settings(**keys):
    defaults = {"name": "slurm", "interface": "lo", "cores": 1, "min_jobs": 0, "walltime": "00:10:00"}
    return cluster_settings(defaults | {"log_directory": "logs", "prologue": []} | keys)


@pytest.mark.usefixtures("impatient")
def test_a_users_own_pipeline_py_does_not_reach_the_workers(store):
    Path("pipeline.py").write_text("raise SystemExit('shadowed')", "utf-8")
    results = pipeline.run(*SLURM, "cluster.max_jobs=1", trials=40, figures=False, output=store)
    assert_same(results, run("serial.zarr", trials=40))
