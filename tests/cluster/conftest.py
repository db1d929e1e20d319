"""A one-machine SLURM, started for these tests alone by `make test-cluster`."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
KillWait=120
MessageTimeout=20
SlurmdParameters=config_overrides
NodeName=localhost NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=usual Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""


class Slurm:
    def run(self, *words):
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stderr
        return done

    def job(self, number):
        facts = self.run("scontrol", "--oneliner", "show", "job", number).stdout
        return dict(word.split("=", 1) for word in facts.split() if "=" in word)

    def wait_for(self, condition, seconds=900):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.25)


@pytest.fixture(scope="session")
def slurm():
    links = subprocess.check_output(["ip", "-brief", "link", "show", "up"], text=True).splitlines()
    if [link.split()[0] for link in links] != ["lo"]:
        pytest.fail("SLURM would listen on the network. Run these tests with make test-cluster.")
    folder, cluster, daemons = Path(tempfile.mkdtemp(prefix="slurm-")), Slurm(), []
    host = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder, host=host))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)

    def start(*words):
        with (folder / f"{len(daemons)}-{words[0]}.log").open("w") as log:
            daemons.append(subprocess.Popen(words, stdout=log, stderr=log))

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("GLOO_SOCKET_IFNAME", "lo")
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
        try:
            files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
            paths = [f"--{option}={folder}/munge.{suffix}" for option, suffix in files.items()]
            start("munged", "--foreground", "--force", *paths)
            cluster.wait_for((folder / "munge.socket").exists, 30)
            start("slurmctld", "-D")
            (folder / "spool").mkdir()
            start("slurmd", "-D")
            state = ("sinfo", "--noheader", "--partition=usual", "--format=%t")
            cluster.wait_for(lambda: cluster.run(*state).stdout.strip() == "idle", 60)
            yield cluster
            cluster.run("scancel", "--user=root")
            cluster.wait_for(lambda: not cluster.run("squeue", "--noheader").stdout)
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()
    shutil.rmtree(folder)
