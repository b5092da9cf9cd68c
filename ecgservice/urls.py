from django.urls import include, path

from ecgservice.server.health import healthz, readyz
from ecgservice.server.metrics import metrics

urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("readyz", readyz, name="readyz"),
    path("metrics", metrics, name="metrics"),
    path("api/v1/", include("ecgservice.api.urls")),
    path("dicomweb/", include("ecgservice.dicom.web.urls")),
    path("", include("ecgservice.web.urls")),
]
