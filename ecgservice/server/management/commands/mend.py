from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError

from ecgservice.archive.integrity import mending
from ecgservice.archive.models import Damage, Part
from ecgservice.server import verifying
from ecgservice.server.backup_reader import BackupReader
from ecgservice.server.migrating import require_current_schema
from ecgservice.streams.integrity import mend_block


class Command(BaseCommand):
    help = "Finds damage and mends it from backups. The service may be running."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "backups",
            type=Path,
            nargs="*",
            metavar="BACKUP",
            help="tried in this order; without one, only what can be made again is mended",
        )
        parser.add_argument(
            "--marked", action="store_true", help="mend what is already marked, and seek no more"
        )

    def handle(self, *args: Any, backups: list[Path], marked: bool, **options: Any) -> None:
        require_current_schema()
        readers: list[BackupReader | None] = list(map(BackupReader, backups))
        found = verifying.marked() if marked else verifying.everything(decode=False)
        before = verifying.Census(found, say=lambda line: None)
        if not before.damaged:
            self.stdout.write("Nothing is marked as damaged." if marked else str(before))
            return
        for reader in readers or [None]:
            try:
                self._mend(reader)
            except CommandError as error:
                self.stderr.write(str(error))  # The next backup may be better.
            except (DatabaseError, OSError) as error:
                raise CommandError(f"The mending broke off: {error}") from None
        after = verifying.Census(
            verifying.marked(), lambda line: self.stdout.write(f"Not mended: {line}")
        )
        if after.damaged:
            raise CommandError(
                f"{after.damaged:,} of {before.damaged:,} could not be mended. "
                "Try another backup, or send the files again."
            )
        self.stdout.write(f"Mended all {before.damaged:,} that were damaged.")

    def _mend(self, backup: BackupReader | None) -> None:
        for mark, how in mending.mend_marked(backup):
            self.stdout.write(f"Mended the {mark.part} {mark.blob_id or mark.result_id} {how}.")
        if backup:
            streams = Damage.objects.filter(part=Part.STREAM).values_list("stream", flat=True)
            for block in backup.blocks(set(streams)):
                mend_block(block)
