from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("archive", "0008_survey"),
    ]

    operations = [
        migrations.AddField(
            model_name="storedrecord",
            name="lossy",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="storedrecord",
            name="team_timezone",
            field=models.CharField(blank=True, max_length=64),
        ),
    ]
