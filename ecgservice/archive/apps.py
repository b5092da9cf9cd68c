from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate


class ArchiveConfig(AppConfig):
    name = "ecgservice.archive"

    def ready(self) -> None:
        from ecgservice.archive.tallies import upkeep  # It needs the models.

        pre_migrate.connect(upkeep.before_migrating, sender=self)
        post_migrate.connect(upkeep.after_migrating, sender=self)
