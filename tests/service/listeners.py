"""Runs the real listener, and DCMTK's programs against it."""

import re
import shutil
import sqlite3
import subprocess
from contextlib import closing

from tests.needs import require
from tests.service.running import Service


class Listener(Service):
    """Stores as `carts` of the team `ward`. With `beside`, it shares that service's state."""

    def __init__(self, folder, *flags, beside=None, **settings):
        require(shutil.which("storescu"), "needs DCMTK")
        folder.mkdir(exist_ok=True)
        super().__init__(folder, **settings)
        self.flags = flags
        if beside:
            self.environment = beside.environment
        else:
            self.with_tables().token("carts", "--team", "ward")

    def start(self):
        account = ["--user", "carts", "--allow", "CART1", "CART2"]
        self.launch(["dicom", "--port", "0", *account, *self.flags], ready="until Ctrl-C")
        self.port = int(re.search(r"on 127\.0\.0\.1:(\d+)", self.log)[1])

    def dcmtk(self, program, *flags, files=(), title="CART1"):
        """The command line. pynetdicom installs programs of the same names beside Python."""
        path = shutil.which(program, path=str(shutil.which("dcmconv")).rpartition("/")[0])
        return [path, "-aet", title, *flags, "127.0.0.1", str(self.port), *files]

    def run(self, *arguments, **more):
        """The exit status, and what the program said."""
        line = self.dcmtk(*arguments, **more)
        done = subprocess.run(line, capture_output=True, text=True, errors="replace", timeout=60)
        return done.returncode, done.stdout + done.stderr

    def sql(self, statement):
        path = f"{self.environment['ECG_DATA_DIR']}/ecgservice.sqlite3"
        with closing(sqlite3.connect(path, timeout=30)) as database, database:
            database.execute("PRAGMA wal_autocheckpoint=0")
            return database.execute(statement).fetchall()

    def stored(self):
        return {uid for (uid,) in self.sql("SELECT uid FROM archive_dicominstance")}
