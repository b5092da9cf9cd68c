from django.db import migrations, models

from ecgservice.archive.models.fields import PackedJSONField, Sha256Start, TableField


class Migration(migrations.Migration):
    dependencies = [("archive", "0014_dropping")]

    operations = [
        # The columns keep their types and values, but SQLite would have both tables copied.
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField("result", "report", PackedJSONField()),
                migrations.AlterField("storedrecord", "leads", TableField(default=list)),
            ]
        ),
        migrations.RemoveIndex("blob", "blob_bytes"),
        migrations.RemoveIndex("recordfile", "file_bytes"),
        migrations.AddIndex("blob", models.Index(Sha256Start("sha256"), name="blob_by_sha256")),
        migrations.AddIndex(
            "recordfile", models.Index(Sha256Start("sha256"), name="file_by_sha256")
        ),
    ]
