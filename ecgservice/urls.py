from django.urls import include, path

from ecgservice.server.health import healthz

urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("api/v1/", include("ecgservice.api.urls")),
    path("", include("ecgservice.web.urls")),
]
