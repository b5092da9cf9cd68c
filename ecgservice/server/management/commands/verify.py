from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from ecgservice.archive.storage.blobs import sha256_of
from ecgservice.archive.tallies import upkeep
from ecgservice.server import verifying
from ecgservice.server.migrating import as_only_process, require_current_schema


class Command(BaseCommand):
    help = "Audits every stored checksum, names what is damaged, and then exits with status 1."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--quick", action="store_true", help="check bytes, but decode nothing")
        parser.add_argument(
            "--manifest",
            type=Path,
            metavar="PATH",
            help="a new file or a folder for the manifest, instead of ECG_DATA_DIR/manifests",
        )

    def handle(self, *args: Any, quick: bool, manifest: Path | None, **options: Any) -> None:
        require_current_schema()
        try:
            path = verifying.manifest_path(manifest)
            with verifying.manifest(path) as write:
                found = map(write, verifying.everything(decode=not quick))
                census = verifying.Census(found, self.stdout.write)
        except OSError as error:
            where = manifest or "ECG_DATA_DIR"
            raise CommandError(f"Cannot write to {where}: {error.strerror}.") from None
        self._check_totals()
        census.audit(quick=quick, manifest_sha256=sha256_of(path))
        # Standard output has only the damage and the verdict, for the scripts that read it.
        self.stderr.write(f"Wrote the manifest {path}.", style_func=str)
        if census.damaged:
            raise CommandError(f"{census} `ecgservice mend BACKUP` mends from a backup.")
        self.stdout.write(str(census))

    def _check_totals(self) -> None:
        """They are derived, so a wrong one is no damage."""
        if not upkeep.is_installed():
            as_only_process(upkeep.install)
            self.stderr.write("Restored the triggers of the running totals.", style_func=str)
        elif faults := upkeep.repair():
            self.stderr.write(f"Corrected {faults:,} of the running totals.", style_func=str)
