import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "ecgservice.settings")

application = get_wsgi_application()

# Importing every view now spares the first request, and lets forked processes share the memory.
get_resolver().url_patterns  # noqa: B018
