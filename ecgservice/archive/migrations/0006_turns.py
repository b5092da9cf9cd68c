from typing import Any

from django.conf import settings
from django.db import migrations, models


def queue_small_uploads_as_short(apps: Any, schema_editor: Any) -> None:
    unfinished = apps.get_model("archive", "Job").objects.filter(state__in=["queued", "running"])
    unfinished.filter(record__uploaded_bytes__lte=settings.LONG_JOB_BYTES).update(queue="short")


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_files"),
        ("archive", "0005_integrity"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.RemoveIndex(
            model_name="job",
            name="job_state",
        ),
        migrations.RemoveField(
            model_name="job",
            name="sent_at",
        ),
        migrations.RemoveField(
            model_name="scrub",
            name="sent_at",
        ),
        migrations.AddField(
            model_name="job",
            name="not_before",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="job",
            name="priority",
            field=models.SmallIntegerField(
                choices=[(0, "Single"), (1, "Bulk"), (2, "Background")], default=1
            ),
        ),
        migrations.AddField(
            model_name="job",
            name="queue",
            field=models.CharField(
                choices=[("short", "Short"), ("long", "Long")], default="long", max_length=8
            ),
        ),
        migrations.AddField(
            model_name="scrub",
            name="not_before",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="scrub",
            name="priority",
            field=models.SmallIntegerField(
                choices=[(0, "Single"), (1, "Bulk"), (2, "Background")], default=1
            ),
        ),
        migrations.AddField(
            model_name="scrub",
            name="queue",
            field=models.CharField(
                choices=[("short", "Short"), ("long", "Long")], default="long", max_length=8
            ),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(
                condition=models.Q(("state", "queued")),
                fields=["queue", "team", "priority", "created_at"],
                name="job_waiting",
            ),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(
                condition=models.Q(("state", "running")), fields=["worker"], name="job_running"
            ),
        ),
        migrations.RunPython(queue_small_uploads_as_short),
    ]
