from typing import Any
from uuid import UUID

from django.db import migrations, models


def read_makers_from_the_log(apps: Any, schema_editor: Any) -> None:
    """What a former admin made is marked and not revoked: an upgrade must stop no system."""
    events = apps.get_model("audit", "Event").objects.order_by("created_at")
    # By the id of a token, or of the member that a link is for.
    makers: dict[UUID, list[str]] = {}
    for event in events.filter(action__in=["create_token", "create_password_link"]):
        names = [*makers.get(event.token, []), event.username]
        makers[event.object_id] = list(dict.fromkeys(filter(None, names)))
    members = apps.get_model("accounts", "Membership").objects
    admins = set(members.filter(role="admin").values_list("team", "user__username"))

    def has_former_admin(secret: Any) -> bool:
        owner = secret.membership
        others = set(secret.makers) - {owner.user.username}
        return any((owner.team_id, name) not in admins for name in others)

    for token in apps.get_model("accounts", "ApiToken").objects.all():
        token.makers = makers.get(token.id, [])
        token.needs_review = has_former_admin(token)
        token.save()
    for link in apps.get_model("accounts", "PasswordLink").objects.all():
        link.makers = makers.get(link.membership_id, [])
        if has_former_admin(link):
            link.delete()
        else:
            link.save()


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_files"),
        ("audit", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="apitoken",
            name="makers",
            field=models.JSONField(blank=True, default=list),
        ),
        migrations.AddField(
            model_name="apitoken",
            name="needs_review",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="passwordlink",
            name="makers",
            field=models.JSONField(default=list),
        ),
        migrations.RunPython(read_makers_from_the_log),
    ]
