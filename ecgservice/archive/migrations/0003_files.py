import uuid
from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import ecgservice.archive.models.fields
from ecgservice.archive.models import content_of, place_of
from ecgservice.database import check_constraints_now, in_pages


def describe_files(apps: Any, schema_editor: Any) -> None:
    """Earlier releases kept no folders, so a file's path is its name."""
    records, files = (apps.get_model("archive", name) for name in ("StoredRecord", "RecordFile"))
    files.objects.update(path=models.F("name"))
    for record in in_pages(records.objects.only("team").prefetch_related("files")):
        own = record.files.all()
        content = content_of(file.sha256 for file in own)
        records.objects.filter(id=record.id).update(content=content)
        for file in own:
            place = place_of(record.team_id, file.path, file.sha256)
            files.objects.filter(id=file.id).update(place=place)


def describe_blobs(apps: Any, schema_editor: Any) -> None:
    """A lossless result can have its record's blob, so the copies come last."""
    blobs = apps.get_model("archive", "Blob").objects
    for purpose, model, column, team in (
        ("staged", "RecordFile", "staged", "record__team"),
        ("result", "Result", "blob", "team"),
        ("copy", "StoredRecord", "blob", "team"),
    ):
        owners = apps.get_model("archive", model).objects.filter(**{column: models.OuterRef("id")})
        owned = blobs.filter(models.Exists(owners))
        owned.update(purpose=purpose, team=models.Subquery(owners.values(team)[:1]))


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_files"),
        ("archive", "0002_original_and_source"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Attachment",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("path", ecgservice.archive.models.fields.PathField()),
                ("size", models.BigIntegerField()),
                ("sha256", models.CharField(max_length=64)),
                ("place", models.BigIntegerField(db_index=True)),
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
                ("batch", models.UUIDField(db_index=True)),
                ("reason", models.TextField(blank=True)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="SkippedDuplicate",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("path", ecgservice.archive.models.fields.PathField()),
                ("size", models.BigIntegerField()),
                ("sha256", models.CharField(max_length=64)),
                ("place", models.BigIntegerField(db_index=True)),
                ("batch", models.UUIDField(db_index=True)),
            ],
        ),
        migrations.CreateModel(
            name="Tombstone",
            fields=[
                ("digest", models.UUIDField(primary_key=True, serialize=False)),
            ],
        ),
        migrations.RemoveIndex(
            model_name="result",
            name="result_totals",
        ),
        migrations.RemoveField(
            model_name="result",
            name="shares_blob",
        ),
        migrations.AddField(
            model_name="blob",
            name="purpose",
            field=models.CharField(
                choices=[
                    ("staged", "Staged"),
                    ("copy", "Copy"),
                    ("result", "Result"),
                    ("attachment", "Attachment"),
                ],
                default="",
                max_length=16,
            ),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="blob",
            name="team",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="accounts.team",
            ),
        ),
        migrations.AddField(
            model_name="recordfile",
            name="path",
            field=ecgservice.archive.models.fields.PathField(default=""),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="recordfile",
            name="place",
            field=models.BigIntegerField(db_index=True, default=0),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="storedrecord",
            name="content",
            field=models.UUIDField(default=uuid.uuid4),
        ),
        migrations.AlterField(
            model_name="recordfile",
            name="name",
            field=ecgservice.archive.models.fields.PathField(),
        ),
        migrations.AddIndex(
            model_name="blob",
            index=models.Index(fields=["sha256"], name="blob_bytes"),
        ),
        migrations.AddIndex(
            model_name="blob",
            index=models.Index(
                fields=["team", "unreferenced_since", "purpose", "size"], name="blob_totals"
            ),
        ),
        migrations.AddIndex(
            model_name="recordfile",
            index=models.Index(fields=["sha256"], name="file_bytes"),
        ),
        migrations.AddIndex(
            model_name="result",
            index=models.Index(
                fields=[
                    "team",
                    "codec",
                    "lossless",
                    "created_at",
                    "verdict",
                    "bytes",
                    "ratio",
                    "prdn",
                    "rms_uv",
                    "record",
                    "job",
                ],
                name="result_totals",
            ),
        ),
        migrations.AddIndex(
            model_name="storedrecord",
            index=models.Index(fields=["content", "created_at"], name="record_content"),
        ),
        migrations.AddField(
            model_name="attachment",
            name="blob",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="archive.blob"
            ),
        ),
        migrations.AddField(
            model_name="attachment",
            name="created_by",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="attachment",
            name="record",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="attachments",
                to="archive.storedrecord",
            ),
        ),
        migrations.AddField(
            model_name="attachment",
            name="team",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="accounts.team",
            ),
        ),
        migrations.AddField(
            model_name="skippedduplicate",
            name="record",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="archive.storedrecord",
            ),
        ),
        migrations.AddField(
            model_name="skippedduplicate",
            name="team",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="accounts.team",
            ),
        ),
        migrations.AddField(
            model_name="tombstone",
            name="team",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="accounts.team",
            ),
        ),
        migrations.AddIndex(
            model_name="attachment",
            index=models.Index(fields=["team", "-created_at"], name="attachment_newest"),
        ),
        migrations.AddIndex(
            model_name="attachment",
            index=models.Index(fields=["sha256"], name="attachment_bytes"),
        ),
        migrations.AddIndex(
            "attachment", models.Index(fields=["team", "size"], name="attachment_totals")
        ),
        migrations.RunPython(describe_files),
        migrations.RunPython(describe_blobs),
        migrations.RunPython(check_constraints_now),
    ]
