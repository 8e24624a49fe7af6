"""The TLS keys that a scheduler of ours shares with its jobs."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from innovcore._support import InputError

from .._config import JobQueue, Tls

_PREFIX = ".keys-"


@contextlib.contextmanager
def job_keys(settings: JobQueue) -> Iterator[Tls]:
    """Yield the user's own files, none if TLS is off, or else new ones that last as long as this context."""
    if not settings.tls.is_temporary():
        yield settings.tls
        return
    from distributed import Security

    try:
        made = Security.temporary()
    except ImportError:
        raise InputError(
            "TLS keys for the jobs need cryptography. Install it with: pip install cryptography"
        ) from None
    # The jobs write their logs here, so they can see it. Only its owner may enter a temporary folder.
    with tempfile.TemporaryDirectory(
        prefix=_PREFIX, dir=settings.log_directory, ignore_cleanup_errors=True
    ) as folder:
        for name, text in (("cert.pem", made.tls_worker_cert), ("key.pem", made.tls_worker_key)):
            with open(os.open(Path(folder, name), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(text)
        yield Tls(f"{folder}/cert.pem", f"{folder}/cert.pem", f"{folder}/key.pem")


def shown_keys(settings: JobQueue) -> dict[str, str]:
    """Return the files as a dry run shows them, without making any."""
    if not settings.tls.is_temporary():
        return settings.tls.files()
    folder = Path(settings.log_directory, f"{_PREFIX}TEMPORARY").absolute()
    return {"ca_file": f"{folder}/cert.pem", "cert": f"{folder}/cert.pem", "key": f"{folder}/key.pem"}
