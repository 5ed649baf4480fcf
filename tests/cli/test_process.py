"""What only a real process shows: pipes, encodings, terminals and signals."""

import os
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import polycp

COMMAND = [sys.executable, "-m", "polycp", "fit"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(polycp.__file__).parents[1])}


def test_standard_input_and_a_console_that_has_only_ascii(data):
    piped = data.rename(columns={"y": "größe"}).to_csv(index=False, sep=";", decimal=",")
    done = subprocess.run(
        [*COMMAND, "-", "größe ~ t"],
        input=piped.encode("utf-16"),
        capture_output=True,
        env={**ENVIRONMENT, "PYTHONIOENCODING": "ascii"},
        timeout=60,
    )
    assert done.returncode == 0, done.stderr
    assert "changes once, at t = 41." in done.stdout.decode("ascii")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and process groups")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_terminal_gets_a_bar_and_ctrl_c_stops_cleanly(data, jobs):
    import fcntl
    import pty
    import termios

    rows = np.arange(400_000)
    y = np.random.default_rng(0).normal(size=len(rows))
    pd.DataFrame({"id": rows // 40, "t": rows % 40, "y": y}).to_parquet("long.parquet")
    Path("out.csv").write_text("old")
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    flags = ["--by", "id", "--n-jobs", jobs, "--table", "glance=out.csv"]
    process = subprocess.Popen(
        [*COMMAND, "long.parquet", "y ~ t", *flags],
        stderr=terminal,
        env=ENVIRONMENT,
        start_new_session=True,
        # A shell that runs the tests in the background makes its children ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)

    def read():
        try:
            return os.read(screen, 4096)
        except OSError:
            return b""

    try:
        seen = b""
        while seen.count(b"Fitting groups") < 2 and (more := read()):
            seen += more
        # As a terminal does, signal the workers too.
        os.killpg(process.pid, signal.SIGINT)
        # This ends only when the last process that holds the terminal has gone.
        seen += b"".join(iter(read, b""))
        assert process.wait(30) == 130
    finally:
        process.kill()
        os.close(screen)
    assert b"Fitting groups" in seen
    assert seen.rpartition(b"|")[2].split()[1:] == [b"Interrupted."], seen.decode()
    assert b"Traceback" not in seen
    assert Path("out.csv").read_text() == "old"
