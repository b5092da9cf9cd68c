"""The survey indexes the records that are already stored."""

import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.migrations.state import ProjectState, StateApps


class AddColumn(migrations.AddField):
    """On SQLite, Django would copy the whole table for each column that has a default."""

    def database_forwards(
        self,
        app_label: str,
        schema_editor: BaseDatabaseSchemaEditor,
        from_state: ProjectState,
        to_state: ProjectState,
    ) -> None:
        model = to_state.apps.get_model(app_label, self.model_name)
        BaseDatabaseSchemaEditor.add_field(schema_editor, model, model._meta.get_field(self.name))


def drop_rowids(apps: StateApps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """SQLite then keeps the rows in their primary key, in half the room."""
    if schema_editor.connection.vendor == "sqlite":
        for name in "IndexEntry", "IndexTerm":
            model = apps.get_model("archive", name)
            create, parameters = schema_editor.table_sql(model)
            schema_editor.execute(f"DROP TABLE {model._meta.db_table}")
            schema_editor.execute(f"{create} WITHOUT ROWID", parameters or None)


def survey_all(apps: StateApps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    apps.get_model("archive", "StoredRecord").objects.filter(surveyed=True).update(surveyed=False)


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0004_timezone"),
        ("archive", "0009_timezone_and_lossy"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="IndexTerm",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "term",
                        "position",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("term", models.BinaryField()),
                ("position", models.BigIntegerField()),
            ],
        ),
        AddColumn(
            model_name="storedrecord",
            name="accession",
            field=models.CharField(blank=True, db_default="", default="", max_length=255),
        ),
        migrations.AddField(
            model_name="storedrecord",
            name="acquired_at",
            field=models.DateTimeField(null=True),
        ),
        AddColumn(
            model_name="storedrecord",
            name="corrections",
            field=models.JSONField(db_default={}, default=dict),
        ),
        AddColumn(
            model_name="storedrecord",
            name="device",
            field=models.CharField(blank=True, db_default="", default="", max_length=255),
        ),
        AddColumn(
            model_name="storedrecord",
            name="reading",
            field=models.JSONField(db_default={}, default=dict),
        ),
        AddColumn(
            model_name="storedrecord",
            name="start",
            field=models.CharField(blank=True, db_default="", default="", max_length=48),
        ),
        AddColumn(
            model_name="storedrecord",
            name="stated_name",
            field=models.CharField(blank=True, db_default="", default="", max_length=255),
        ),
        AddColumn(
            model_name="storedrecord",
            name="supplied",
            field=models.JSONField(db_default={}, default=dict),
        ),
        migrations.CreateModel(
            name="IndexEntry",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False)),
                ("words", models.TextField()),
                (
                    "record",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="entry",
                        to="archive.storedrecord",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Patient",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("identifier", models.CharField(max_length=255)),
                ("issuer", models.CharField(blank=True, max_length=255)),
                ("key", models.BigIntegerField()),
                ("variant", models.IntegerField(default=0)),
                ("family_name", models.CharField(blank=True, max_length=255)),
                ("given_name", models.CharField(blank=True, max_length=255)),
                ("middle_name", models.CharField(blank=True, max_length=255)),
                ("birth_date", models.DateField(null=True)),
                ("sex", models.CharField(blank=True, max_length=1)),
                ("in_conflict", models.BooleanField(default=False)),
                (
                    "merged_into",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="merged",
                        to="archive.patient",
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
        ),
        migrations.AddField(
            model_name="attachment",
            name="merged_from",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="archive.patient",
            ),
        ),
        migrations.AddField(
            model_name="attachment",
            name="patient",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="%(class)ss",
                to="archive.patient",
            ),
        ),
        migrations.AddField(
            model_name="storedrecord",
            name="merged_from",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="archive.patient",
            ),
        ),
        migrations.AddField(
            model_name="storedrecord",
            name="patient",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="%(class)ss",
                to="archive.patient",
            ),
        ),
        migrations.AddIndex(
            model_name="attachment",
            index=models.Index(
                condition=models.Q(("patient__isnull", False)),
                fields=["patient"],
                name="attachment_patient",
            ),
        ),
        migrations.AddIndex(
            model_name="attachment",
            index=models.Index(
                condition=models.Q(("merged_from__isnull", False)),
                fields=["merged_from"],
                name="attachment_merged_from",
            ),
        ),
        migrations.AddIndex(
            model_name="storedrecord",
            index=models.Index(
                condition=models.Q(("patient__isnull", False)),
                fields=["patient"],
                name="record_patient",
            ),
        ),
        migrations.AddIndex(
            model_name="storedrecord",
            index=models.Index(
                condition=models.Q(("merged_from__isnull", False)),
                fields=["merged_from"],
                name="record_merged_from",
            ),
        ),
        migrations.AddIndex(
            model_name="patient",
            index=models.Index(
                condition=models.Q(("in_conflict", True)),
                fields=["team", "-created_at"],
                name="patient_conflicts",
            ),
        ),
        migrations.AddIndex(
            model_name="patient",
            index=models.Index(
                condition=models.Q(("merged_into__isnull", False)),
                fields=["merged_into"],
                name="patient_merged",
            ),
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.UniqueConstraint(fields=("key", "variant"), name="one_patient"),
        ),
        migrations.RunPython(drop_rowids, migrations.RunPython.noop),
        migrations.RunPython(survey_all, migrations.RunPython.noop),
    ]
