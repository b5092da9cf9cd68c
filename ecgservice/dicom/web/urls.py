from django.urls import path, register_converter
from django.urls.converters import StringConverter

from ecgservice.dicom.web import views
from ecgservice.dicom.web.searching import Level


class _Uid(StringConverter):
    regex = "[0-9][0-9.]{0,63}"


register_converter(_Uid, "uid")

_STUDY = "studies/<uid:study>"
_SERIES = f"{_STUDY}/series/<uid:series>"
_INSTANCE = f"{_SERIES}/instances/<uid:instance>"
_find_series = views.SearchView.as_view(level=Level.SERIES)
_find_instances = views.SearchView.as_view(level=Level.INSTANCE)
_retrieve, _metadata = views.RetrieveView.as_view(), views.MetadataView.as_view()

app_name = "dicomweb"
urlpatterns = [
    path("studies", views.StudiesView.as_view(), name="studies"),
    path("series", _find_series, name="all-series"),
    path("instances", _find_instances, name="instances"),
    path(_STUDY, views.StudyView.as_view(), name="study"),
    path(f"{_STUDY}/metadata", _metadata, name="study-metadata"),
    path(f"{_STUDY}/series", _find_series, name="study-series"),
    path(f"{_STUDY}/instances", _find_instances, name="study-instances"),
    path(_SERIES, _retrieve, name="series"),
    path(f"{_SERIES}/metadata", _metadata, name="series-metadata"),
    path(f"{_SERIES}/instances", _find_instances, name="series-instances"),
    path(_INSTANCE, _retrieve, name="instance"),
    path(f"{_INSTANCE}/metadata", _metadata, name="instance-metadata"),
    path(f"{_INSTANCE}/bulkdata/<int:number>", views.BulkDataView.as_view(), name="bulkdata"),
]
