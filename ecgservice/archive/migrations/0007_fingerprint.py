from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("archive", "0006_turns"),
    ]

    operations = [
        migrations.AddField(
            model_name="storedrecord",
            name="fingerprint",
            field=models.BinaryField(null=True),
        ),
    ]
