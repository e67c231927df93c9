"""A private network, for multicast, broadcast and 0.0.0.0. Nothing can leave it or enter it."""

import ctypes
import functools
import multiprocessing
import os
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

# Two addresses from the range that is kept for examples. Both are on its loopback interface.
HOST, DESK = "192.0.2.1", "192.0.2.2"

_NEW_USER, _NEW_NET = 0x10000000, 0x40000000


class NoNamespace(Exception):
    pass


def run_privately(function, *args, **keys):
    """Return what `function` returns in a child process that has a network of its own."""
    ip = shutil.which("ip", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"]))
    if sys.platform != "linux" or not ip:
        raise NoNamespace("a private network needs Linux and iproute2")
    ours, theirs = multiprocessing.Pipe()

    def child():
        try:
            _enter(ip)
            theirs.send((function(*args, **keys), None))
        except NoNamespace as error:
            theirs.send((None, error))
        except BaseException:
            theirs.send((None, AssertionError(traceback.format_exc())))

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    theirs.close()
    with ours:
        result, error = ours.recv()
    process.join(5)
    process.kill()
    if error:
        raise error
    return result


def private(test):
    """Run a test in a private network, or skip it with the reason why none can be made."""

    @functools.wraps(test)
    def wrapper(*args, **keys):
        try:
            run_privately(test, *args, **keys)
        except NoNamespace as error:
            pytest.skip(str(error))

    return wrapper


def _enter(ip):
    user, group = os.geteuid(), os.getegid()
    libc = ctypes.CDLL(None, use_errno=True)
    try:
        if libc.unshare(_NEW_NET):  # only root may, but anyone is root in a new user namespace
            if libc.unshare(_NEW_USER | _NEW_NET):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"0 {user} 1")
            Path("/proc/self/gid_map").write_text(f"0 {group} 1")
        steps = f"link set lo up\naddress add {HOST} dev lo\naddress add {DESK} dev lo\n"
        steps += f"route add default dev lo src {HOST}\n"
        subprocess.run([ip, "-batch", "-"], input=steps, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise NoNamespace(f"no network namespace can be made here: {error}") from None
