"""Adds the missing fixtures and snapshot lines. docs/developing/compatibility.md says when."""

import argparse
import logging
import os
import sys

import django


def main():
    parser = argparse.ArgumentParser("python -m tests.released", description=__doc__)
    parser.add_argument("--no-database", action="store_true", help="while migrations are in flux")
    no_database = parser.parse_args().no_database
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.service.settings"
    django.setup()
    logging.disable(logging.INFO)
    from tests.released import packings
    from tests.released.database import writer as database
    from tests.released.files import writer as files
    from tests.released.interface import snapshots

    try:
        for part in files, packings, snapshots, *([] if no_database else [database]):
            for added in part.add_missing():
                print(f"added {added}", flush=True)
    except snapshots.BrokenPromiseError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
