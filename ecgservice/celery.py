"""The Celery application."""

import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "ecgservice.settings")
# The checks import every view, and `ecgservice worker` has run them already.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

app = Celery("ecgservice", include=["ecgservice.work.worker"])
app.config_from_object("django.conf:settings", namespace="CELERY")
