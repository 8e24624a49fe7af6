"""The lock on a file system without flock."""

import errno
import fcntl
import re

import pytest

from innovcore import InputError
from sweeps._store.lock import locked


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_the_lock_holds_and_its_file_is_named(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, "no flock here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    store, file = tmp_path / "a.zarr", tmp_path / ".a.zarr.lock"
    with locked(store), pytest.raises(InputError, match=re.escape(f"delete its lock, {file}")), locked(store):
        pass
    assert not file.exists()


def test_with_flock_nobody_is_told_to_delete_the_lock(tmp_path):
    with locked(tmp_path / "a"), pytest.raises(InputError, match=r"store=\.$"), locked(tmp_path / "a"):
        pass
