"""The types and checks of the ``cluster.*`` keys. The files in conf/cluster say what each key means."""

import importlib.util
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from innovcore._support.checks import InputError, number, whole

# Text that means the same to a shell and to every scheduler's directive parser.
_PLAIN_TEXT = re.compile(r"[\w.,@:+/=][\w.,@:+/=-]*")
# The memory of one worker. It takes about 245 MB to compile the kernels, and holds a chunk besides.
_USUAL_BYTES, _LEAST_BYTES = 2 * 10**9, 320 * 10**6
UNKNOWN_WORKER_COUNT = (
    1024  # Assumed for a user's cluster whose size we cannot see. Too many does little harm.
)


@dataclass
class Cluster:
    name: str = "???"

    def check(self) -> None:
        """Raise `InputError` for a bad setting."""

    def worker_count(self) -> int:
        """Return how many tasks can run at once. Nothing is started to find out."""
        return 1


@dataclass
class Tls:
    """The PEM files of encrypted connections: the authority's certificate, ours, and our key."""

    ca_file: str | None = None
    cert: str | None = None
    key: str | None = None

    def files(self) -> dict[str, str]:
        """Return the three files by absolute path, or nothing if none is given."""
        paths = {"ca_file": self.ca_file, "cert": self.cert, "key": self.key}
        given = {name: str(Path(path).expanduser().absolute()) for name, path in paths.items() if path}
        if given and len(given) < 3:
            raise InputError("TLS needs all of cluster.tls.ca_file, cluster.tls.cert and cluster.tls.key.")
        for name, path in given.items():
            if not Path(path).is_file():
                raise InputError(f"There is no file {path}. Check cluster.tls.{name}.")
        return given

    def security(self) -> Any:
        """Return Dask's settings for encrypted connections, or None."""
        from distributed import Security

        if not (files := self.files()):
            return None
        roles = ("client", "scheduler", "worker")
        pairs: Any = {f"tls_{role}_{part}": files[part] for role in roles for part in ("cert", "key")}
        return Security(require_encryption=True, tls_ca_file=files["ca_file"], **pairs)


@dataclass
class JobTls(Tls):
    enabled: bool = True

    def is_temporary(self) -> bool:
        """Return whether the sweep is to make keys of its own."""
        return self.enabled and not self.files()


@dataclass
class Serial(Cluster):
    name: str = "serial"


@dataclass
class Local(Cluster):
    name: str = "local"
    workers: int | None = None
    dashboard: str | None = None

    def check(self) -> None:
        if self.workers is not None:
            whole("cluster.workers", self.workers, low=1)
        dashboard_options(self.dashboard)

    def worker_count(self) -> int:
        from dask.system import CPU_COUNT  # Unlike os.cpu_count, it respects a container's or a job's limit.

        return int(self.workers or CPU_COUNT)


@dataclass
class Existing(Cluster):
    name: str = "existing"
    address: str | None = None
    scheduler_file: str | None = None
    timeout: float = 30.0
    tls: Tls = field(default_factory=Tls)

    def check(self) -> None:
        if bool(self.address) == bool(self.scheduler_file):
            raise InputError(
                "cluster=existing needs one of cluster.address=tcp://HOST:PORT and cluster.scheduler_file=FILE."
            )
        number("cluster.timeout", self.timeout, strict=True)
        self.tls.files()

    def worker_count(self) -> int:
        return UNKNOWN_WORKER_COUNT


@dataclass
class JobQueue(Cluster):
    jobs: int = 2
    adaptive: bool = False
    min_jobs: int = 0
    cores: int = 1
    memory: str | None = None
    walltime: Any = "01:00:00"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    scheduler_interface: str | None = None
    prologue: list[str] = field(default_factory=list)
    directives: list[str] = field(default_factory=list)
    python: str | None = None
    log_directory: str = "dask-logs"
    timeout: float | None = None
    dashboard: str | None = None
    tls: JobTls = field(default_factory=JobTls)

    def check(self) -> None:
        whole("cluster.cores", self.cores, low=1)
        if whole("cluster.jobs", self.jobs, low=1) < whole("cluster.min_jobs", self.min_jobs):
            raise InputError("cluster.min_jobs is above cluster.jobs. Lower it.")
        if self.memory_bytes() < self.cores * _LEAST_BYTES:
            raise InputError(
                f"cluster.memory is for a whole job, so {self.memory} leaves each worker "
                f"{self.memory_bytes() // self.cores // 10**6} MB, and one needs {_LEAST_BYTES // 10**6} MB or more. "
                f"Give at least {self.cores * _LEAST_BYTES // 10**6}MB, or leave it out for 2GB a core."
            )
        if self.tls.files() and not self.tls.enabled:
            raise InputError(
                "cluster.tls.enabled=false would ignore the cluster.tls files. Drop it, or them."
            )
        if self.timeout is not None:
            number("cluster.timeout", self.timeout, strict=True)
        names = ("queue", "account", "interface", "scheduler_interface", "log_directory")
        texts = {name: getattr(self, name) for name in names}
        for name, text in (texts | {f"tls.{name}": path for name, path in self.tls.files().items()}).items():
            if text is not None and not _PLAIN_TEXT.fullmatch(text):
                raise InputError(
                    f"cluster.{name} goes into the job script, so use only letters, digits and _.,@:+/=- "
                    f"in it, not {text!r}."
                )
        for text in [*self.directives, self.python or ""]:
            if not text.isprintable():
                raise InputError(
                    f"Each of cluster.directives, and cluster.python, must be one line, not {text!r}."
                )
        self.walltime_seconds()
        dashboard_options(self.dashboard)
        if importlib.util.find_spec("dask_jobqueue") is None:
            raise InputError(
                f"cluster={self.name} needs the hpc extra. Install it with: pip install dask-jobqueue"
            )

    def worker_count(self) -> int:
        return self.jobs * self.cores

    def memory_bytes(self) -> int:
        """Return the memory of one job."""
        if self.memory is None:
            return self.cores * _USUAL_BYTES
        match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([MGT])(iB|B|)", self.memory, re.IGNORECASE)
        if match is None:
            raise InputError(f"cluster.memory needs an amount and a unit, such as 4GB, not {self.memory!r}.")
        base = 1024 if match[3].lower() == "ib" else 1000
        return int(float(match[1]) * base ** (2 + "MGT".index(match[2].upper())))

    def walltime_seconds(self) -> int:
        """Return the walltime of one job."""
        match = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", str(self.walltime))
        if match is None:
            raise InputError(
                f'cluster.walltime must be "HH:MM:SS" or "D-HH:MM:SS", not {self.walltime}. '
                "In a YAML file, put it in quotes: a bare 12:00:00 reads as the number 43200."
            )
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        if total < 60:
            raise InputError(f"cluster.walltime must be a minute or more, not {self.walltime}.")
        return total


def dashboard_options(dashboard: str | None) -> dict[str, Any]:
    """Return the scheduler's HTTP options. Dask serves HTTP even with no dashboard, by default to everyone."""
    match = re.fullmatch(r"(?:([\w.-]*):)?(\d{1,5})", dashboard or "0")
    if match is None or int(match[2]) > 65535:
        raise InputError(f"cluster.dashboard must be a port such as 8787, or host:port, not {dashboard!r}.")
    if dashboard is not None and importlib.util.find_spec("bokeh") is None:
        raise InputError("cluster.dashboard needs bokeh. Install it with: pip install bokeh")
    return {"dashboard": dashboard is not None, "dashboard_address": f"{match[1] or '127.0.0.1'}:{match[2]}"}


CLUSTERS: dict[str, type[Cluster]] = {"serial": Serial, "local": Local, "existing": Existing}
CLUSTERS |= dict.fromkeys(("slurm", "pbs", "sge", "lsf"), JobQueue)
