"""One set of settings for every set-up. docs/reference/settings.md lists the variables."""

import os
import ssl
from typing import Any

from ecgservice import environment as env

DATA_DIR = env.data_dir()
SCRATCH_DIR = DATA_DIR / "scratch"
# Set by `serve` and `worker` for their children, so that they can clear up after them.
SCRATCH_PREFIX = env.text("_ECGSERVICE_RUN", "tmp")
FRONTEND_DIR = (env.PACKAGE_DIR.parent if env.IS_CHECKOUT else env.PACKAGE_DIR) / "frontend"

# Limits and sizing

_CORES = os.cpu_count() or 1
MAX_UPLOAD_BYTES = env.count("ECG_MAX_UPLOAD_MB", 8192) * 1_000_000
# Without it, `disk` takes a share of the disk.
DISK_RESERVE_BYTES = (
    env.count("ECG_DISK_RESERVE_MB", 0, least=0) * 1_000_000
    if env.text("ECG_DISK_RESERVE_MB")
    else None
)
MAX_WAIT_SECONDS = env.count("ECG_MAX_WAIT_SECONDS", 300)
TOKEN_DAYS = env.count("ECG_TOKEN_DAYS", 365)
MAX_STREAMS = env.count("ECG_MAX_STREAMS", 200)
STREAM_IDLE_MINUTES = env.count("ECG_STREAM_IDLE_MINUTES", 24 * 60)
WEB_PROCESSES = env.count("ECG_WEB_PROCESSES", 2)
WEB_THREADS = env.count("ECG_WEB_THREADS", 8)
WEB_CONNECTIONS = env.count("ECG_WEB_CONNECTIONS", 1000)
STALL_SECONDS = env.count("ECG_STALL_SECONDS", 30)
LONG_DECODES = env.count("ECG_LONG_DECODES", max(3 * WEB_THREADS // 8, 1))
MAX_DECODE_BYTES = env.count("ECG_MAX_DECODE_MB", 500) * 1_000_000
MAX_EXPORT_BYTES = env.count("ECG_MAX_EXPORT_MB", 10_000) * 1_000_000
DOWNLOAD_CACHE_BYTES = env.count("ECG_DOWNLOAD_CACHE_MB", 2000, least=0) * 1_000_000
WORKER_PROCESSES = env.count("ECG_WORKER_PROCESSES", min(max(_CORES, 2), 4))
# Each thread of a long job holds a chunk, and a third would take its process near 600 MB.
JOB_THREADS = env.count("ECG_JOB_THREADS", min(_CORES, 2))
LONG_JOB_BYTES = env.count("ECG_LONG_JOB_MB", 4) * 1_000_000
JOB_LEASE_SECONDS = env.count("ECG_JOB_LEASE_SECONDS", 60)
JOB_ATTEMPTS = env.count("ECG_JOB_ATTEMPTS", 3)
SHUTDOWN_SECONDS = env.count("ECG_SHUTDOWN_SECONDS", 5)
VERIFY_BYTES_PER_MINUTE = env.count("ECG_VERIFY_MB_PER_MINUTE", 60, least=0) * 1_000_000
LEAST_GRACE_MINUTES = env.count("ECG_LEAST_GRACE_MINUTES", 24 * 60)
VERIFY_EVERY_MINUTES = env.count("ECG_VERIFY_EVERY_MINUTES", 24 * 60)

FILE_UPLOAD_HANDLERS = ["ecgservice.gate.multipart.FormReader"]
DATA_UPLOAD_MAX_NUMBER_FILES = 5000
# Each file may come with its `sha256` and its path.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 2 * DATA_UPLOAD_MAX_NUMBER_FILES + 1000

# Django

DEBUG = env.flag("ECG_DEBUG")
SECRET_KEY = env.secret_key(DATA_DIR)
ROOT_URLCONF = "ecgservice.urls"
WSGI_APPLICATION = "ecgservice.wsgi.application"
DATABASES = {"default": env.database(DATA_DIR)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "UTC"
USE_I18N = False

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django_htmx",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
    "ecgservice.accounts",
    "ecgservice.archive",
    "ecgservice.audit",
    "ecgservice.curves",
    "ecgservice.dashboard",
    "ecgservice.retention",
    "ecgservice.server",
    "ecgservice.streams",
    "ecgservice.web",
    "ecgservice.webhooks",
]

MIDDLEWARE = [
    "ecgservice.gate.middleware.log_request",
    "django.middleware.security.SecurityMiddleware",
    "ecgservice.gate.middleware.content_security_policy",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "ecgservice.gate.middleware.keep_out_of_caches",
    "ecgservice.gate.bodies.check_length",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "ecgservice.gate.admission.Gate",
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [FRONTEND_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
            ]
        },
    }
]

# Static files are served from where they were installed, so nothing is collected or written.
# Their names carry no hash, so browsers must ask again after an upgrade.
STATIC_URL = "/static/"
STATICFILES_DIRS = [FRONTEND_DIR / "static"]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 0

# Access

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
OIDC = env.oidc()
PASSWORDS = env.flag("ECG_PASSWORDS", default=True)
if not PASSWORDS:
    # A session names its backend, so this also ends the sessions that passwords opened.
    AUTHENTICATION_BACKENDS = ["ecgservice.accounts.sessions.WithoutPasswords"]
LOGIN_URL = "web:login"
LOGIN_REDIRECT_URL = "/"
# Cookies are shared by every port of a host; own names keep other local sites from clashing.
SESSION_COOKIE_NAME = "ecg_session"
SESSION_COOKIE_AGE = env.count("ECG_SESSION_HOURS", 12) * 3600

REQUESTS_PER_MINUTE = env.count("ECG_REQUESTS_PER_MINUTE", 30_000)
ANONYMOUS_REQUESTS_PER_MINUTE = env.count("ECG_ANONYMOUS_REQUESTS_PER_MINUTE", 600)
LOGIN_ATTEMPTS = env.count("ECG_LOGIN_ATTEMPTS", 5)
LOGIN_MINUTES = env.count("ECG_LOGIN_MINUTES", 15)

DICOMWEB = env.flag("ECG_DICOMWEB")

PUBLIC_HOSTS = env.words("ECG_ALLOWED_HOSTS")
ALLOWED_HOSTS = [*PUBLIC_HOSTS, "localhost", "127.0.0.1", "[::1]"]
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
FRAME_ORIGINS = env.origins("ECG_FRAME_ORIGINS")

BEHIND_TLS = env.flag("ECG_BEHIND_TLS")
PROXIES = env.count("ECG_PROXIES", 1) if BEHIND_TLS or env.text("ECG_PROXIES") else 0
if BEHIND_TLS:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz)$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

# REST

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "ecgservice.api.access.BearerAuthentication",
        "ecgservice.api.access.TeamSessionAuthentication",
    ],
    "DEFAULT_PARSER_CLASSES": [
        "ecgservice.api.inputs.BoundedJSONParser",
        "rest_framework.parsers.FormParser",
        "rest_framework.parsers.MultiPartParser",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["ecgservice.api.access.MayUseTeam"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "ecgservice.api.schema.ProblemAwareSchema",
    "EXCEPTION_HANDLER": "ecgservice.api.problems.handle_exception",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "ECG compression service",
    "DESCRIPTION": "Compress ECG recordings to a checked target, and get them back.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_PATCH": False,
    "ENUM_SUFFIX": "",
    "ENUM_NAME_OVERRIDES": {
        "AuditAction": "ecgservice.audit.models.Action",
        "DeletionKind": "ecgservice.archive.models.Deletion.Kind",
        "ExportFormat": "ecgcodecs.EXPORT_FORMATS",
        "FileKind": "ecgservice.archive.jobs.batches.FILE_KINDS",
        "JobState": "ecgservice.work.models.JobState",
        "Original": "ecgservice.archive.models.Original",
        "RuleAction": "ecgservice.retention.models.RuleAction",
        "RuleStatus": "ecgservice.retention.models.Status",
        "Source": "ecgservice.archive.models.Source",
        "StreamState": "ecgservice.streams.models.StreamState",
        "WebhookEvent": "ecgservice.webhooks.models.EventType",
    },
}

# Queue. Messages only wake workers; the database knows what is left to do.

REDIS_URL = env.redis_url()
CELERY_TASK_DEFAULT_QUEUE = "short"
CELERY_TASK_IGNORE_RESULT = True
# A busy process counts against the prefetch. If it dies, the lease brings its job back.
CELERY_TASK_ACKS_LATE = True
# Celery would connect to the database afresh for each job; `claim` replaces a dead connection.
CELERY_DB_REUSE_MAX = 100
CELERY_TASK_PUBLISH_RETRY = False
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, Any]
if REDIS_URL:
    CELERY_BROKER_URL = REDIS_URL
    if REDIS_URL.startswith("rediss:"):
        # Unless the URL has options of its own, Kombu would accept any certificate.
        CELERY_BROKER_USE_SSL = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "global_keyprefix": env.text("ECG_REDIS_PREFIX", "ecgservice:"),
        "socket_connect_timeout": 2,
        "socket_timeout": 10,
    }
else:
    CELERY_BROKER_URL = "memory://localhost//"
    CELERY_BROKER_TRANSPORT_OPTIONS = {"polling_interval": 0.02}

# Webhooks

WEBHOOK_HOSTS = env.hosts("ECG_WEBHOOK_HOSTS")
WEBHOOK_TIMEOUT_SECONDS = env.count("ECG_WEBHOOK_TIMEOUT_SECONDS", 15)
WEBHOOK_PROCESSES = env.count("ECG_WEBHOOK_PROCESSES", 4)

# Monitoring

METRICS_TOKEN = env.text("ECG_METRICS_TOKEN")
_LOG_FORMAT = env.choice("ECG_LOG_FORMAT", ["json", "text"], "text" if os.isatty(2) else "json")
_LOG_LEVEL = env.choice("ECG_LOG_LEVEL", ["debug", "info", "warning", "error"], "info")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "json": {"class": "ecgservice.server.logs.JsonFormatter"},
        "text": {"class": "ecgservice.server.logs.TextFormatter"},
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": _LOG_FORMAT}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "gunicorn.error": {"handlers": [], "propagate": True},
        # Its warnings are about what clients send.
        "uvicorn.error": {"level": "ERROR"},
        # They quote what they find in files and messages.
        "pydicom": {"propagate": False},
        "pynetdicom": {"propagate": False},
        "ecgservice": {"level": _LOG_LEVEL.upper()},
    },
}
