"""Signals end a command, whatever it is doing."""

import signal
import subprocess
import sys

import psutil
import pytest

COMMAND = """
import ctypes, os, signal, time, weakref
from nadc_core import system
from nadc_core.process import command_process
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
system.ENDING_GRACE_S = {grace_s}
class Thing: pass
with command_process():
{body}
"""
# The call keeps the interpreter's lock, and no signal interrupts it.
STUCK = """
    libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(128)
    libc.pthread_mutex_lock(mutex)
    print("ready", flush=True)
    libc.pthread_mutex_lock(mutex)
"""
SWALLOWED = """
    try:
        thing = Thing()
        reference = weakref.ref(thing, lambda reference: (print("ready", flush=True), time.sleep(100)))
        del thing
        time.sleep(100)
    finally:
        time.sleep(3 * system.REMINDER_S)
        print("tidied")
"""
STARTING = """
import os, signal, sys, time
from pkgutil import resolve_name
signal.signal(signal.SIGINT, signal.default_int_handler)
class Interrupting:
    def find_spec(self, name, *rest):
        if name == "numpy":
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(100)
sys.meta_path.insert(0, Interrupting())
sys.exit(resolve_name(sys.argv.pop(1))())
"""


def signalled(body, number, grace_s):
    command = [sys.executable, "-c", COMMAND.format(body=body, grace_s=grace_s)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout.readline() == "ready\n"
            run.send_signal(number)
            printed = run.communicate(timeout=60)  # the watchdog has the pipes too, so it has ended as well
        finally:
            run.kill()
    return run.returncode, *printed


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_command_that_is_stuck_in_c_is_killed(number):
    # Should the signal come just before the call, the command goes on to be stuck while it tidies up.
    body = "    try:" + STUCK.replace("\n    ", "\n        ") + "    finally:\n        libc.pthread_mutex_lock(mutex)"
    assert signalled(body, number, 0.3) == (-signal.SIGKILL, "", "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_swallowed_signal_is_repeated_and_tidying_is_not_disturbed(number):
    assert signalled(SWALLOWED, number, 50) == (128 + number, "tidied\n", "")


def test_the_watchdog_allows_forks_ignores_their_signals_and_ends_with_the_command():
    body = """
    if not (child := os.fork()):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(100)
    os.waitpid(child, 0)
    time.sleep(5 * system.REMINDER_S)
    print(system.can_fork(), system._watchdogs[0][0])
    """
    command = [sys.executable, "-c", COMMAND.format(body=body, grace_s=0.1)]
    can_fork, watchdog = subprocess.check_output(command, text=True, timeout=60).split()
    assert can_fork == "True"
    assert not psutil.pid_exists(int(watchdog))


@pytest.mark.parametrize("command", ["nadc_core.cli:main", "nadc_gome.legacy.commands:gome_lv1"])
def test_ctrl_c_during_the_imports_shows_no_traceback(command):
    done = subprocess.run([sys.executable, "-c", STARTING, command, "absent"], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (130, b"")
