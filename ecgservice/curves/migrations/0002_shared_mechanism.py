from typing import Any

import django.utils.timezone
from django.db import migrations, models

import ecgservice.log_context
from ecgservice.database import check_constraints_now


def adopt(apps: Any, schema_editor: Any) -> None:
    """What was running is queued again, since it holds no lease that could run out."""
    measurements = apps.get_model("curves", "Measurement").objects
    for measurement in measurements.select_related("record"):
        measurement.team_id = measurement.record.team_id
        if "facts" in measurement.basis:
            measurement.basis["signal_parameters"] = measurement.basis.pop("facts")
        if measurement.state == "running":
            measurement.state, measurement.lease = "queued", None
        measurement.save()


def team(**options: Any) -> Any:
    return models.ForeignKey(
        "accounts.team", models.PROTECT, db_index=False, related_name="+", **options
    )


class Migration(migrations.Migration):
    dependencies = [("archive", "0002_original_and_source"), ("curves", "0001_initial")]

    operations = [
        migrations.RemoveField("measurement", "touched_at"),
        migrations.AddField("measurement", "team", team(null=True)),
        migrations.AddField(
            "measurement", "created_at", models.DateTimeField(default=django.utils.timezone.now)
        ),
        migrations.AddField("measurement", "progress", models.FloatField(default=0.0)),
        migrations.AddField(
            "measurement", "error_code", models.CharField(blank=True, max_length=64)
        ),
        migrations.AddField("measurement", "started_at", models.DateTimeField(null=True)),
        migrations.AddField("measurement", "finished_at", models.DateTimeField(null=True)),
        migrations.AddField(
            "measurement",
            "request_id",
            models.CharField(blank=True, default=ecgservice.log_context.request_id, max_length=128),
        ),
        migrations.AddField("measurement", "sent_at", models.DateTimeField(null=True)),
        migrations.AddField("measurement", "outages", models.IntegerField(default=0)),
        migrations.AddField("measurement", "worker", models.CharField(blank=True, max_length=255)),
        migrations.AddField("measurement", "lease_expires_at", models.DateTimeField(null=True)),
        migrations.RunPython(adopt),
        migrations.RunPython(check_constraints_now),
        migrations.AlterField("measurement", "team", team()),
    ]
