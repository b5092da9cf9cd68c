"""The records that are already stored are left for the survey."""

import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import ecgservice.log_context


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_makers"),
        ("archive", "0007_fingerprint"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Survey",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("succeeded", "Succeeded"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="queued",
                        max_length=16,
                    ),
                ),
                ("progress", models.FloatField(default=0.0)),
                ("error", models.TextField(blank=True)),
                ("error_code", models.CharField(blank=True, max_length=64)),
                ("started_at", models.DateTimeField(null=True)),
                ("finished_at", models.DateTimeField(null=True)),
                (
                    "request_id",
                    models.CharField(
                        blank=True, default=ecgservice.log_context.request_id, max_length=128
                    ),
                ),
                (
                    "queue",
                    models.CharField(
                        choices=[("short", "Short"), ("long", "Long")], default="long", max_length=8
                    ),
                ),
                (
                    "priority",
                    models.SmallIntegerField(
                        choices=[(0, "Single"), (1, "Bulk"), (2, "Background")], default=1
                    ),
                ),
                ("not_before", models.DateTimeField(null=True)),
                ("attempts", models.IntegerField(default=0)),
                ("outages", models.IntegerField(default=0)),
                ("worker", models.CharField(blank=True, max_length=255)),
                ("lease", models.UUIDField(null=True)),
                ("lease_expires_at", models.DateTimeField(null=True)),
                ("resumes_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("after", models.UUIDField(null=True)),
                ("rounds", models.IntegerField(default=0)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="result",
            name="earlier_copy",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="archive.blob",
            ),
        ),
        migrations.AddField(
            model_name="storedrecord",
            name="misread",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="storedrecord",
            name="surveyed",
            field=models.BooleanField(default=False),
        ),
        migrations.AlterField(
            model_name="storedrecord",
            name="surveyed",
            field=models.BooleanField(default=True),
        ),
        migrations.AddIndex(
            model_name="result",
            index=models.Index(
                condition=models.Q(("earlier_copy__isnull", False)),
                fields=["earlier_copy"],
                name="result_outdated",
            ),
        ),
        migrations.AddIndex(
            model_name="storedrecord",
            index=models.Index(
                condition=models.Q(("surveyed", False)), fields=["id"], name="record_survey"
            ),
        ),
        migrations.AddIndex(
            model_name="storedrecord",
            index=models.Index(
                condition=models.Q(("misread", ""), _negated=True),
                fields=["team", "-created_at"],
                name="record_misread",
            ),
        ),
    ]
