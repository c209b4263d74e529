"""MicroPython with real sockets, and mosquitto. `.ci/run` installs both; without them a test is skipped."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import urllib.request

import pytest
from support.boards import wait_for
from support.broker import PASSWORD, USER, free_port
from support.paths import ROOT

_FOLDERS = [ROOT / ".venv/programs/bin", ROOT / ".venv/programs/sbin", os.environ["PATH"], "/usr/sbin"]


def program(name):
    return shutil.which(name, path=os.pathsep.join(map(str, _FOLDERS))) or pytest.skip(f"needs {name}")


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def fetch(port, path, body=None):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}{path}", body, timeout=60) as response:
        return response.read()


class Mosquitto:
    """On loopback. It wants USER and PASSWORD, and has TLS on `tls_port`, certified by `authority`."""

    def __init__(self, folder):
        import trustme

        self.port, self.tls_port = free_port(), free_port()
        self.authority, key, users = folder / "ca.pem", folder / "server.pem", folder / "users"
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.authority)
        authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(key)
        subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, USER, PASSWORD], check=True)
        self.settings = folder / "mosquitto.conf"
        self.settings.write_text(
            f"user {getpass.getuser()}\nlog_dest none\npassword_file {users}\n"
            f"listener {self.port} 127.0.0.1\nlistener {self.tls_port} 127.0.0.1\n"
            f"certfile {key}\nkeyfile {key}\n"
        )
        self.start()

    def start(self):
        self.process = subprocess.Popen([program("mosquitto"), "-c", self.settings])
        wait_for(lambda: listens(self.port))

    def close(self):
        self.process.kill()
        self.process.wait()


class DeskBoard:
    """Runs desk_board.py in a folder. `events` are the JSON lines among those that it has `printed`."""

    def __init__(self, folder, *arguments):
        self.folder, self.arguments = folder, arguments
        self.printed = []
        self.start()

    def start(self):
        self.events = []
        self.process = subprocess.Popen(
            [program("micropython"), ROOT / "tests/support/desk_board.py", *self.arguments],
            cwd=self.folder,
            env={"MICROPYPATH": f"{ROOT}/device:{ROOT}/tests/target:.frozen", "TZ": "UTC"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.reader = threading.Thread(target=self._read)
        self.reader.start()

    def _read(self):
        for line in self.process.stdout:
            self.printed.append(line)
            if line.startswith("{"):
                self.events.append(json.loads(line))

    def event(self, **wanted):
        """Wait for the first event that has these values."""

        def found():
            assert self.process.poll() is None, "".join(self.printed)
            return next((event for event in self.events if wanted.items() <= event.items()), None)

        return wait_for(found)

    def set_shunt(self, volts):
        self.events = []
        print(volts, file=self.process.stdin, flush=True)
        return self.event(shunt_v=volts)

    def close(self):
        """Cut its power."""
        self.process.kill()
        self.reader.join()
        self.process.communicate()
