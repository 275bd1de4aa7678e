"""Hosts of the tests' own, in Linux namespaces, on a network that is slow and can be cut.

Each host has a veth link to a router, and nothing leads to the machine's own network. It has its
own name, process numbers and folder, which holds its home, cache and temporary files. Only the
installed code is common to all.

Not every kernel has netem, so the router passes each packet through a relay that holds it back.
Run as a script, this file is that relay.
"""

import fcntl
import os
import select
import shutil
import struct
import subprocess
import sys
import time
import uuid
from collections import deque
from contextlib import contextmanager
from pathlib import Path

DELAY = 0.02  # seconds from any host to another, so a round trip takes twice that
HOSTS = "store", "scheduler", "run", "first", "second"
SUBNET = "10.77.0.0/16"
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
# The host's folder takes the place of the one that holds all files of the tests.
BOOT = """
set -e
hostname "$1"
mount --bind "$2/hosts" /etc/hosts
mount --bind "$2" "$3"
cd "$3"
shift 3
exec "$@"
"""


def address(host, end=2):
    """A host's IP address; with `end` 1, that of the router's end of its link."""
    return f"10.77.{HOSTS.index(host)}.{end}"


def obstacle():
    """Why there can be no such network here, or None."""
    if sys.platform != "linux" or not all(map(shutil.which, ("ip", "unshare"))):
        return "needs Linux, with iproute2 and util-linux"
    trial = "unshare", "--net", "--mount", "--pid", "--fork", "ip", "tuntap", "add", "mode", "tun"
    if os.geteuid() or subprocess.run(trial, capture_output=True).returncode:
        return "needs root, with the privilege to make namespaces and a TUN device"
    return None


class Network:
    """The router and the `HOSTS`, until the `stack` closes.

    The hosts' folders lie in `folder`. Each host finds its own at `hidden`, and nothing of what is
    really there. `start` makes a process of a command, as `rig.started` does.
    """

    def __init__(self, stack, folder, hidden, start):
        self.folder, self._hidden, self._start = folder, hidden, start
        self._prefix = f"gclean-{uuid.uuid4().hex[:8]}"
        for name in ("router", *HOSTS):
            subprocess.run(["ip", "netns", "add", self._space(name)], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", self._space(name)], check=True)
            self._ip(name, "link set lo up")
        self._ip(
            "router",
            "tuntap add relay mode tun",
            "link set relay txqueuelen 10000 up",
            f"route add {SUBNET} dev relay table 1",
        )
        for host in HOSTS:
            self._add(host)
        router = "ip", "netns", "exec", self._space("router")
        # Packets come back from the relay with the addresses of other links.
        forward = "cd /proc/sys/net/ipv4; echo 1 >ip_forward; echo 0 | tee conf/*/rp_filter"
        subprocess.run([*router, "sh", "-ec", forward], check=True, capture_output=True)
        process = stack.enter_context(start(*router, sys.executable, "-I", __file__))
        assert process.stdout.readline(), process.stderr.read()

    def _space(self, name):
        return f"{self._prefix}-{name}"

    def _ip(self, name, *commands):
        batch = "ip", "-netns", self._space(name), "-batch", "-"
        subprocess.run(batch, input="\n".join(commands) + "\n", text=True, check=True)

    def _add(self, host):
        self._ip(
            "router",
            f"link add {host} type veth peer name eth0 netns {self._space(host)}",
            f"address add {address(host, 1)}/24 dev {host}",
            f"link set {host} up",
            f"rule add iif {host} table 1 priority 2",
        )
        self._ip(host, f"address add {address(host)}/24 dev eth0")
        self._link_up(host)
        (self.folder / host / "tmp").mkdir(parents=True)
        names = ["127.0.0.1 localhost", *(f"{address(one)} {one}" for one in HOSTS)]
        (self.folder / host / "hosts").write_text("\n".join(names) + "\n")

    def _link_up(self, host):
        self._ip(host, "link set eth0 up", f"route add {SUBNET} via {address(host, 1)}")

    def started(self, host, *command, env=(), **options):
        """A process on a `host`, in its folder, whose environment is only `env` and the basics."""
        own = {"HOME": self._hidden, "TMPDIR": self._hidden / "tmp", "OMP_NUM_THREADS": 1}
        kept = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        settings = (f"{name}={value}" for name, value in (kept | own | dict(env)).items())
        return self._start(
            *("ip", "netns", "exec", self._space(host)),
            *("unshare", "--mount", "--uts", "--pid", "--kill-child", "--mount-proc"),
            *("sh", "-c", BOOT, "boot", host, self.folder / host, self._hidden),
            *("env", "-i", *settings, *command),
            **options,
        )

    @contextmanager
    def silenced(self, host):
        """The router drops all packets from and to a `host`, and tells nobody."""
        rules = [f"{way} {address(host)} blackhole priority 1" for way in ("from", "to")]
        self._ip("router", *(f"rule add {rule}" for rule in rules))
        yield
        self._ip("router", *(f"rule delete {rule}" for rule in rules))

    @contextmanager
    def unplugged(self, host):
        """A `host`'s link is down, so its own attempts to connect fail at once."""
        self._ip(host, "link set eth0 down")
        yield
        self._link_up(host)


def relay():
    """Hand each packet back to the router, `DELAY` after it came."""
    with Path("/dev/net/tun").open("r+b", buffering=0) as device:
        fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", b"relay", IFF_TUN | IFF_NO_PI))
        print("ready", flush=True)
        held = deque()
        while True:
            wait = max(0, held[0][0] - time.monotonic()) if held else None
            if select.select([device], [], [], wait)[0]:
                held.append((time.monotonic() + DELAY, device.read(2**16)))
            while held and held[0][0] <= time.monotonic():
                device.write(held.popleft()[1])


if __name__ == "__main__":
    relay()
