"""The command as a process: pipes, signals, a terminal, and memory."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fdx
from fdx._cli.decoding import BLOCK

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="signals, terminals and /proc")

COMMAND = [sys.executable, "-m", "fdx"]
HEADER = b"note,kind,spot,strike,expiry,vol,rate,exercise\n"
QUICK, SLOW = b"a,put,90,100,0,0.2,0.05,european\n", b"a,put,100,100,1,0.2,0.05,american\n"


@pytest.fixture
def start(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(arguments, **options):
            defaults = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            process = subprocess.Popen(
                COMMAND + arguments.split(),
                cwd=tmp_path,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
                **defaults | options,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_version(start):
    assert start("--version").communicate() == (f"fdx {fdx.__version__}\n".encode(), b"")


def test_a_pipe_in_gives_utf8_out_in_any_locale(start):
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    out, err = start("price -", env=plain).communicate((HEADER.decode() + "東京" + QUICK.decode()).encode("utf-16"))
    assert out.decode().splitlines()[1].startswith("東京a,put,90,100,0,0.2,0.05,european,10.0,")
    assert err == b""


def test_a_closed_pipe_ends_the_command_quietly(start, tmp_path):
    (tmp_path / "book.csv").write_bytes(HEADER + QUICK * 50_000)
    process = start("price book.csv")
    process.stdout.readline()
    process.stdout.close()
    assert (process.wait(30), process.stderr.read()) == (141, b"")


@pytest.mark.parametrize(("name", "code", "message"), [("SIGINT", 130, b"fdx: interrupted\n"), ("SIGTERM", 143, b"")])
def test_a_signal_stops_long_work_and_leaves_the_old_output(start, tmp_path, name, code, message):
    (tmp_path / "book.csv").write_bytes(HEADER + SLOW * 50_000)
    (tmp_path / "out.csv").write_text("yesterday")
    process = start("price book.csv -o out.csv --tol 1e-12 --threads 2")
    wait_until(lambda: list(tmp_path.glob(".fdx-*")))
    time.sleep(0.5)
    process.send_signal(getattr(signal, name))
    assert (process.wait(10), process.stderr.read()) == (code, message)
    assert sorted(os.listdir(tmp_path)) == ["book.csv", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "yesterday"


def test_a_terminal_sees_progress_that_is_wiped_at_the_end(start):
    screen, terminal = os.openpty()
    process = start("price - -o out.csv", stderr=terminal)
    os.close(terminal)
    process.stdin.write(HEADER + QUICK * (BLOCK // 20))
    process.stdin.flush()
    time.sleep(0.6)
    process.communicate(QUICK * 10)
    shown = b""
    with open(screen, "rb", buffering=0) as file, contextlib.suppress(OSError):
        while data := file.read(1000):
            shown += data
    *_, last, _, wiped, rest = shown.split(b"\r")
    assert b" rows, " in last
    assert (wiped.strip(), rest, len(wiped) >= len(last.strip())) == (b"", b"", True)


def test_a_large_book_streams_in_bounded_memory(start):
    process = start("price - --threads 1", stdout=subprocess.DEVNULL)

    def peak_after(batches):
        process.stdin.write((b"x" * 200 + QUICK) * 16_000 * batches)
        process.stdin.flush()
        return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024

    process.stdin.write(HEADER)
    early, late = peak_after(2), peak_after(8)
    process.stdin.close()
    assert process.wait(30) == 0
    assert late - early < 10e6  # the later rows are 30 MB as text
