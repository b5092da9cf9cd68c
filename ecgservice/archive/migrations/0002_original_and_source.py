from typing import Any

from django.db import migrations, models

from ecgservice.database import check_constraints_now


def mark_exact_copies(apps: Any, schema_editor: Any) -> None:
    records = apps.get_model("archive", "StoredRecord").objects
    records.exclude(blob=None).update(original="exact")


def mark_streamed_records(apps: Any, schema_editor: Any) -> None:
    streamed = apps.get_model("streams", "Stream").objects.values("record")
    apps.get_model("archive", "StoredRecord").objects.filter(id__in=streamed).update(
        source="stream"
    )


class Migration(migrations.Migration):
    dependencies = [
        ("archive", "0001_initial"),
        ("curves", "0001_initial"),
        ("streams", "0001_initial"),
    ]

    operations = [
        # New names in the code; the table and the columns keep theirs.
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RenameModel("Record", "StoredRecord"),
                migrations.AlterModelTable("storedrecord", "archive_record"),
                migrations.AlterModelOptions("storedrecord", {"verbose_name": "record"}),
                migrations.RenameField("storedrecord", "facts", "signal_parameters"),
                migrations.AlterField(
                    "storedrecord",
                    "signal_parameters",
                    models.JSONField(db_column="facts", default=dict),
                ),
                migrations.RenameField("job", "facts", "signal_parameters"),
                migrations.AlterField(
                    "job", "signal_parameters", models.JSONField(db_column="facts", default=dict)
                ),
            ]
        ),
        migrations.RemoveIndex("blob", "loose_blobs"),
        migrations.RenameField("blob", "loose_since", "unreferenced_since"),
        migrations.AddIndex(
            "blob",
            models.Index(
                condition=models.Q(("unreferenced_since__isnull", False)),
                fields=["unreferenced_since"],
                name="unreferenced_blobs",
            ),
        ),
        migrations.AddField(
            "storedrecord",
            "original",
            models.CharField(
                choices=[("staged", "Staged"), ("exact", "Exact"), ("dropped", "Dropped")],
                default="staged",
                max_length=8,
            ),
        ),
        migrations.AddField(
            "storedrecord",
            "source",
            models.CharField(
                choices=[
                    ("upload", "Upload"),
                    ("import", "Import"),
                    ("dicom", "Dicom"),
                    ("stream", "Stream"),
                ],
                default="upload",
                max_length=8,
            ),
        ),
        migrations.RunPython(mark_exact_copies),
        migrations.RunPython(mark_streamed_records),
        migrations.RunPython(check_constraints_now),
        migrations.AddConstraint(
            "storedrecord",
            models.CheckConstraint(
                condition=models.Q(original="exact", blob__isnull=False)
                | (~models.Q(original="exact") & models.Q(blob__isnull=True)),
                name="record_blob_if_exact",
            ),
        ),
    ]
