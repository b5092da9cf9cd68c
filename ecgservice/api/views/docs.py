from django.views.generic import TemplateView


class DocsView(TemplateView):
    """Swagger UI from the service's own files. The stock page has inline scripts and styles."""

    template_name = "api/docs.html"
