"""The `ecgservice` command: this project's commands, and Django's."""

import os
import sys

USAGE = """\
usage: ecgservice COMMAND [--help]

  serve [--port N]            start the web server and a worker
  worker                      start a worker alone
  token USERNAME [--team T]   print an API token; a new user joins T, or a team of their own
                              (also --read-only, --days N, --list, --revoke ID)
  changepassword USERNAME     set the password with which a user logs in
  login USERNAME [--team T]   print the path of a link that logs a user in, once
  import FOLDER --user U      store a tree of files; also --wait, --watch, --target T
  export FOLDER --team T      write a team's files back as their tree, with a manifest
  dicom --user U --allow AE   store what carts send with C-STORE; also --port N, --tls-cert F
  verify [--quick]            audit every stored checksum, and write a manifest
  mend BACKUP...              mend damaged data from backups, also while serving
  backup FILE                 copy the database, also while serving
  restore FILE                fill an empty database from a backup
  migrate                     bring the database up to date
  help                        list Django's other commands

Settings come from the environment; see docs/reference/settings.md."""


def main() -> None:
    arguments = sys.argv[1:]
    if arguments in ([], ["-h"], ["--help"]):
        print(USAGE)
        return
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "ecgservice.settings")

    from django.conf import settings
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line
    from django.db import OperationalError

    from ecgservice import disk

    try:
        # Django would answer bad settings with "Unknown command".
        settings.INSTALLED_APPS  # noqa: B018
        disk.make_room()  # Even opening SQLite takes some.
        execute_from_command_line(["ecgservice", *arguments])
    except ImproperlyConfigured as error:
        sys.exit(f"ecgservice: {error}")
    except OperationalError as error:
        sys.exit(f"ecgservice: The database cannot be used: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
