from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_makers"),
    ]

    operations = [
        migrations.AddField(
            model_name="team",
            name="timezone",
            field=models.CharField(blank=True, max_length=64),
        ),
    ]
