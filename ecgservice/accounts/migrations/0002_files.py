from typing import Any

from django.db import migrations, models

import ecgservice.accounts.tokens


def give_each_its_own_key(apps: Any, schema_editor: Any) -> None:
    for team in apps.get_model("accounts", "Team").objects.all():
        team.hash_key = ecgservice.accounts.tokens.new_token()
        team.save()


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="team",
            name="hash_key",
            field=models.CharField(default=ecgservice.accounts.tokens.new_token, max_length=64),
        ),
        migrations.RunPython(give_each_its_own_key),
    ]
