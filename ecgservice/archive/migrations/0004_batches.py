import uuid
from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

from ecgservice.database import check_constraints_now


def find_batches(apps: Any, schema_editor: Any) -> None:
    """A record came with its first job, unless that job's batch compressed stored records."""
    batches, records, jobs, attachments, duplicates = (
        apps.get_model("archive", name).objects
        for name in ("StoredBatch", "StoredRecord", "Job", "Attachment", "SkippedDuplicate")
    )
    first = jobs.filter(record=models.OuterRef("id")).order_by("created_at").values("batch")[:1]
    records.update(batch=models.Subquery(first))
    later = jobs.exclude(batch=models.F("record__batch")).values("batch")
    records.filter(batch__in=later).update(batch=None)

    origin = ("team_id", "created_by_id", "source")
    for rows, columns, file in (
        (records.exclude(batch=None), origin, "files"),
        (attachments, origin, "id"),
        (duplicates.annotate(source=models.Value("upload")), ("team_id", "source"), "id"),
    ):
        groups = rows.values("batch", *columns).order_by()
        for group in groups.annotate(
            at=models.Min("created_at"), count=models.Count(file)
        ).iterator():
            if not batches.filter(id=group["batch"]).update(
                files=models.F("files") + group["count"]
            ):
                given = {name: group[name] for name in columns}
                batches.create(
                    id=group["batch"], created_at=group["at"], files=group["count"], **given
                )


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_files"),
        ("archive", "0003_files"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="storedrecord",
            name="batch",
            field=models.UUIDField(db_index=True, null=True),
        ),
        migrations.CreateModel(
            name="StoredBatch",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("upload", "Upload"),
                            ("import", "Import"),
                            ("dicom", "Dicom"),
                            ("stream", "Stream"),
                        ],
                        max_length=8,
                    ),
                ),
                ("files", models.IntegerField(default=0)),
                (
                    "created_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "team",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.team",
                    ),
                ),
            ],
            options={
                "verbose_name": "batch",
                "db_table": "archive_batch",
                "abstract": False,
                "indexes": [
                    models.Index(fields=["team", "-created_at"], name="storedbatch_newest")
                ],
            },
        ),
        migrations.RunPython(find_batches, migrations.RunPython.noop),
        migrations.RunPython(check_constraints_now, migrations.RunPython.noop),
    ]
