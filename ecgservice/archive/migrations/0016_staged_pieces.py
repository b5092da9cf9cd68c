import django.db.models.deletion
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.migrations.state import StateApps

STAGED = """
    FROM archive_blobpiece WHERE blob_id IN (SELECT id FROM archive_blob WHERE purpose = 'staged')
"""
COLUMNS = "blob_id, number, data"
MOVE = [
    f"INSERT INTO archive_stagedpiece ({COLUMNS}) SELECT {COLUMNS} {STAGED}",
    f"DELETE {STAGED}",
]


def tune_postgresql(apps: StateApps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """By default, it tries to compress each piece, and vacuums when a fifth of a table is dead."""
    if schema_editor.connection.vendor != "postgresql":
        return
    for table in "blobpiece", "stagedpiece":
        schema_editor.execute(f"ALTER TABLE archive_{table} ALTER data SET STORAGE EXTERNAL")
    churning = dict.fromkeys(["blob", "blobpiece", "job", "record", "recordfile", "result"], 0.02)
    for table, share in (churning | {"stagedpiece": 0}).items():
        setting = f"autovacuum_vacuum_scale_factor = {share}"
        schema_editor.execute(f"ALTER TABLE archive_{table} SET ({setting}, toast.{setting})")


class Migration(migrations.Migration):
    dependencies = [
        ("archive", "0015_small_rows"),
    ]

    operations = [
        migrations.AlterField(
            model_name="blobpiece",
            name="blob",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="archive.blob",
            ),
        ),
        migrations.CreateModel(
            name="StagedPiece",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.IntegerField()),
                ("data", models.BinaryField()),
                (
                    "blob",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="archive.blob",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("blob", "number"), name="one_staged_piece")
                ],
            },
        ),
        migrations.RunPython(tune_postgresql),
        migrations.RunSQL([*MOVE]),
    ]
