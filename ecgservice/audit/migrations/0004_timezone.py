from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("audit", "0003_makers"),
    ]

    operations = [
        migrations.AlterField(
            model_name="event",
            name="action",
            field=models.CharField(
                choices=[
                    ("upload", "Upload"),
                    ("submit", "Submit"),
                    ("list", "List"),
                    ("view", "View"),
                    ("download", "Download"),
                    ("cancel", "Cancel"),
                    ("retry", "Retry"),
                    ("close", "Close"),
                    ("delete", "Delete"),
                    ("verify", "Verify"),
                    ("find_damage", "Find Damage"),
                    ("mend", "Mend"),
                    ("sign_in", "Sign In"),
                    ("sign_in_failed", "Sign In Failed"),
                    ("sign_out", "Sign Out"),
                    ("create_token", "Create Token"),
                    ("revoke_token", "Revoke Token"),
                    ("keep_token", "Keep Token"),
                    ("add_member", "Add Member"),
                    ("change_role", "Change Role"),
                    ("remove_member", "Remove Member"),
                    ("create_password_link", "Create Password Link"),
                    ("revoke_password_link", "Revoke Password Link"),
                    ("set_password", "Set Password"),
                    ("set_timezone", "Set Timezone"),
                    ("create_share_link", "Create Share Link"),
                    ("revoke_share_link", "Revoke Share Link"),
                ],
                max_length=32,
            ),
        ),
    ]
