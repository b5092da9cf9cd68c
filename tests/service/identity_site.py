"""Django OAuth Toolkit as an OpenID Connect provider: `python identity_site.py FOLDER CALLBACK`.

It signs with FOLDER/key.pem, and reads a person's claims from FOLDER/SUBJECT.json.
"""

import json
import sys
from pathlib import Path
from wsgiref.simple_server import make_server

from django.conf import settings
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse, QueryDict
from django.urls import include, path

folder, callback = Path(sys.argv[1]), sys.argv[2]
settings.configure(
    SECRET_KEY="for tests",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "oauth2_provider"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    MIGRATION_MODULES=dict.fromkeys(["auth", "contenttypes", "oauth2_provider"]),
    OAUTH2_PROVIDER={
        "OIDC_ENABLED": True,
        "OIDC_RSA_PRIVATE_KEY": (folder / "key.pem").read_text(),
        "PKCE_REQUIRED": True,
        "SCOPES": dict.fromkeys(["openid", "profile", "email"], ""),
        "OAUTH2_VALIDATOR_CLASS": f"{__name__}.Validator",
    },
)
application = get_wsgi_application()

from oauth2_provider.oauth2_validators import OAuth2Validator  # noqa: E402


class Validator(OAuth2Validator):
    oidc_claim_scope = None

    def get_additional_claims(self, request):
        described = folder / f"{request.user.username}.json"
        claims = json.loads(described.read_text()) if described.exists() else {}
        return claims | {"sub": request.user.username}


from django.contrib.auth.models import User  # noqa: E402
from oauth2_provider.models import Application  # noqa: E402
from oauth2_provider.views import AuthorizationView  # noqa: E402


def authorize(request):
    """Asks every time who is there, and believes it."""
    if request.method == "GET":
        return HttpResponse('<form method="post"><input name="sub"><button>Authorize</button>')
    request.user, _ = User.objects.get_or_create(username=request.POST["sub"])
    query = request.META["QUERY_STRING"].replace("&prompt=login", "")
    request.method, request.GET, request.META["QUERY_STRING"] = "GET", QueryDict(query), query
    request.POST = QueryDict()
    return AuthorizationView.as_view()(request)


urlpatterns = [path("authorize/", authorize), path("", include("oauth2_provider.urls"))]

call_command("migrate", run_syncdb=True, verbosity=0)
Application.objects.create(
    client_id="ecg",
    client_secret="secret",
    hash_client_secret=False,
    client_type="confidential",
    authorization_grant_type="authorization-code",
    algorithm="RS256",
    redirect_uris=callback,
    skip_authorization=True,
)
server = make_server("127.0.0.1", 0, application)
print(server.server_port, flush=True)
server.serve_forever()
