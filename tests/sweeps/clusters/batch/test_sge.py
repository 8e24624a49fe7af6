"""`make test-sge`: a real one-node Grid Engine, as root, in namespaces for network, mounts and host name."""

import contextlib
import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from tests.sweeps.clusters.batch.network import ADDRESS, isolate
from tests.sweeps.clusters.batch.real_scheduler import RealScheduler, output
from tests.sweeps.clusters.support import TOY, held
from tests.sweeps.support import files, started, wait_until

pytestmark = pytest.mark.sge

HOST = "node"
SHARE, PROGRAMS = Path("/usr/share/gridengine"), Path("/usr/lib/gridengine")


def call(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done


def configured(file, text, **values):
    """Write a copy of some settings in which `values` replace their lines."""
    for key, value in values.items():
        text = re.sub(rf"^{key}\s.*$", f"{key} {value}", text.replace("\\\n", ""), flags=re.MULTILINE)
    file.write_text(text)
    return file


def make_cell(root):
    """Lay out a private SGE_ROOT, in which root may run jobs."""
    common = root / "default" / "common"
    for folder in (common, root / "db", root / "qmaster" / "job_scripts", root / "execd"):
        folder.mkdir(parents=True)
    for name in ("bin", "lib", "util", "utilbin"):
        (root / name).symlink_to(f"/var/lib/gridengine/{name}")
    (common / "act_qmaster").write_text(f"{HOST}\n")
    spools = {"spooling_params": root / "db", "qmaster_spool_dir": root / "qmaster"}
    configured(common / "bootstrap", (SHARE / "default-bootstrap").read_text(), admin_user="none", **spools)
    ours = {"min_uid": 0, "min_gid": 0, "execd_spool_dir": root / "execd", "mailer": "/bin/true"}
    ours |= {"load_report_time": "00:00:02", "administrator_mail": "none"}
    settings = configured(root / "global", (SHARE / "default-configuration").read_text(), **ours)
    call(PROGRAMS / "spoolinit", "berkeleydb", "libspoolb", root / "db", "init")
    for part, source in {
        "configuration": settings,
        "complexes": SHARE / "util/resources/centry",
        "usersets": SHARE / "util/resources/usersets",
        "managers": "root",
    }.items():
        call(PROGRAMS / "spooldefaults", part, source)


@pytest.fixture(scope="module", autouse=True)
def grid_engine(tmp_path_factory):
    isolate(("sge_qmaster", "sge_execd", "qsub"), "gridengine-master gridengine-exec gridengine-client")
    for kind in ("mnt", "uts"):
        assert os.readlink(f"/proc/self/ns/{kind}") != os.readlink(f"/proc/{os.getppid()}/ns/{kind}"), (
            "Use make."
        )
    root = tmp_path_factory.mktemp("sge")
    socket.sethostname(HOST)
    (root / "hosts").write_text(f"127.0.0.1 localhost\n{ADDRESS} {HOST}\n")
    call("mount", "--bind", root / "hosts", "/etc/hosts")
    with contextlib.ExitStack() as stack, (root / "daemons.log").open("w") as log:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        ports = {"SGE_QMASTER_PORT": "6444", "SGE_EXECD_PORT": "6445"}
        for name, value in {"SGE_ROOT": str(root), "SGE_CELL": "default", **ports}.items():
            patch.setenv(name, value)

        def start(daemon):
            process = subprocess.Popen(daemon, stdout=log, stderr=log, env=os.environ | {"SGE_ND": "1"})
            stack.callback(stack.enter_context(process).kill)

        make_cell(root)
        start("sge_qmaster")
        wait_until(lambda: HOST in output("qconf", "-sh"))
        call("qconf", "-as", HOST)
        call("qconf", "-Ap", SHARE / "util/resources/pe/smp")
        queue = {"qname": "main", "hostlist": HOST, "slots": 4, "load_thresholds": "NONE", "pe_list": "smp"}
        call("qconf", "-Aq", configured(root / "queue", output("qconf", "-sq"), h_rt="02:00:00", **queue))
        call(
            "qconf",
            "-Msconf",
            configured(root / "rhythm", output("qconf", "-ssconf"), schedule_interval="0:0:2"),
        )
        start("sge_execd")
        wait_until(lambda: "lx-" in output("qhost"))
        yield


class TestGridEngine(RealScheduler):
    name, cancel = "sge", "qdel"
    impossible, reason = "cluster.walltime=03:00:00", "cannot run in queue"

    def jobs(self, running=False):
        return re.findall(r"^ *(\d+) ", output("qstat", "-s", "r" if running else "prs"), re.MULTILINE)

    def test_a_job_of_two_cores_gets_two_slots(self, clean):
        Path("hold").touch()
        with started(*TOY, *self.overrides(), "cluster.jobs=1", "cluster.cores=2") as driver:
            held(driver, 2)
            assert output("qstat").split()[-1] == "2"
            Path("hold").unlink()
            assert driver.wait(300) == 0
        assert files("a.zarr") == clean

    def test_a_job_in_the_error_state_is_explained(self):
        with started(
            *TOY, *self.overrides(), "cluster.jobs=1", "cluster.directives=['-wd /absent']"
        ) as driver:
            errors = driver.communicate(timeout=300)[1]
        assert driver.returncode == 1
        assert "/absent" in errors
