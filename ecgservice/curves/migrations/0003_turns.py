from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_files"),
        ("archive", "0006_turns"),
        ("curves", "0002_shared_mechanism"),
    ]

    operations = [
        migrations.RemoveIndex(
            model_name="measurement",
            name="measurement_state",
        ),
        migrations.RemoveField(
            model_name="measurement",
            name="sent_at",
        ),
        migrations.AddField(
            model_name="measurement",
            name="not_before",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="measurement",
            name="priority",
            field=models.SmallIntegerField(
                choices=[(0, "Single"), (1, "Bulk"), (2, "Background")], default=1
            ),
        ),
        migrations.AddField(
            model_name="measurement",
            name="queue",
            field=models.CharField(
                choices=[("short", "Short"), ("long", "Long")], default="long", max_length=8
            ),
        ),
        migrations.AddIndex(
            model_name="measurement",
            index=models.Index(
                condition=models.Q(("state", "queued")),
                fields=["queue", "team", "priority", "created_at"],
                name="measurement_waiting",
            ),
        ),
        migrations.AddIndex(
            model_name="measurement",
            index=models.Index(
                condition=models.Q(("state", "running")),
                fields=["worker"],
                name="measurement_running",
            ),
        ),
    ]
