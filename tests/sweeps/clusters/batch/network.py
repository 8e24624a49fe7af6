"""A private network for a real scheduler: a bridge in an empty network namespace, and nodes in further ones."""

import contextlib
import os
import shutil
import subprocess

import psutil

from tests.sweeps.support import wait_until

ADDRESS = "192.0.2.1"  # The bridge's, from a range that is reserved for examples.
INTERFACE = "lan"  # The bridge, and also each node's link to it.


def ip(*commands, inside=()):
    for command in commands:
        subprocess.run([*inside, "ip", *command.split()], check=True)


def isolate(tools, packages):
    """Check that the network namespace is empty, and make the bridge: schedulers need more than loopback."""
    assert all(map(shutil.which, [*tools, "ip"])), f"First run: apt-get install {packages} iproute2"
    addresses = subprocess.check_output(["ip", "-o", "address"])
    assert not addresses, "Run this with make, which makes an empty network namespace."
    ip(f"link add {INTERFACE} address 02:00:00:00:00:01 type bridge", *_bring_up(ADDRESS))


@contextlib.contextmanager
def node(name, address):
    """Join a new network namespace to the bridge, by a port with the node's name. Yield the command to enter it.

    The namespace has no name, so it goes with its last process, and those are all ended on the way out.
    """
    with subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE) as keeper:
        wait_until(lambda: _namespace(keeper.pid) not in (None, _namespace("self")), 10)
        namespace, inside = _namespace(keeper.pid), ["nsenter", f"--net=/proc/{keeper.pid}/ns/net"]
        try:
            ip(f"link add {name} type veth peer name {INTERFACE} netns {keeper.pid}")
            ip(f"link set {name} master {INTERFACE} up")
            ip(*_bring_up(address), inside=inside)
            yield inside
        finally:
            for process in psutil.process_iter():
                if _namespace(process.pid) == namespace:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        process.kill()


@contextlib.contextmanager
def cut_off(name):
    """Take a node's link down for a while. Its processes live on, and still reach the file system."""
    ip(f"link set {name} down")
    try:
        yield
    finally:
        ip(f"link set {name} up")


def _bring_up(address):
    return "link set lo up", f"address add {address}/24 dev {INTERFACE}", f"link set {INTERFACE} up"


def _namespace(process):
    with contextlib.suppress(OSError):
        return os.readlink(f"/proc/{process}/ns/net")
