"""The engine's side of the bridge's transport, in Python, for systems that have no Octave.

It follows tsbl_worker.m and tsbl_call.m, and takes its Windows command line from the first.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from helpers import wait_until

from tsbl_port.bridge import wire


class StandInEngine:
    def __init__(self, bridge, **environment):
        _, python, keeper, protocol, *_ = Path(bridge, "tsbl_worker.txt").read_text().split("\n")
        environment = os.environ | {
            "TSBL_PYTHON": python,
            "TSBL_KEEPER": keeper,
            "TSBL_PROTOCOL": protocol,
            "TSBL_MAILBOX": os.path.join(tempfile.gettempdir(), f"{os.urandom(6).hex()}-tsbl", ""),
            "TSBL_OWNER": str(os.getpid()),
            **environment,
        }
        command = '"$TSBL_PYTHON" -P "$TSBL_KEEPER" 2>&1'
        if sys.platform == "win32":
            command = re.search(r"command = '(@.*)';", Path(bridge, "tsbl_worker.m").read_text())[1]
        done = subprocess.run(command, shell=True, env=environment, stdout=subprocess.PIPE)
        assert done.returncode == 0, done.stdout
        codes = re.search(rb"folder:([\d\s]+)end", done.stdout)[1].split()
        self.folder = Path(bytes(map(int, codes)).decode())
        self.number = 1

    def __enter__(self):
        return self

    def __exit__(self, *_):
        (self.folder / "stop").touch()
        wait_until(lambda: not self.folder.exists())

    def send(self, name, *arguments):
        with open(self.folder / f"request-{self.number}", "ab") as request:
            request.write(wire.encode([name, [1, 0, 0, 0], "", *arguments]))

    def receive(self):
        """The reply that ends the call."""
        while True:
            path = self.folder / f"reply-{self.number}"
            wait_until(lambda path=path: path.exists() or not (self.folder / "alive").exists())
            assert path.exists(), (self.folder / "log").read_text()
            with open(path, "rb") as file:
                reply = wire.read(file)
            self.number += 1
            if reply[0] not in ("print", "notice", "warning"):
                return reply

    def call(self, name, *arguments):
        self.send(name, *arguments)
        return self.receive()
