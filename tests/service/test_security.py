"""The settings that browsers and proxies rely on."""

import re

from django.conf import settings
from django.core.checks import run_checks

from tests.service.running import Service


def test_the_deployment_check_is_clean_behind_tls_and_only_there(tmp_path):
    check = "check", "--deploy", "--fail-level", "WARNING"
    secure = Service(tmp_path, ECG_BEHIND_TLS="1", ECG_ALLOWED_HOSTS="ecg.example").command(*check)
    assert secure.stdout == "System check identified no issues (0 silenced).\n", secure.stderr
    assert "security.W012" in {each.id for each in run_checks(None, ["security"], True)}


def test_no_template_needs_what_the_content_security_policy_forbids():
    inline = re.compile(r"<style|\s(style|on[a-z]+|hx-on\S*)=|<script(?![^>]*(src=|/json))")
    templates = list((settings.FRONTEND_DIR / "templates").rglob("*.html"))
    assert templates
    assert [path.name for path in templates if inline.search(path.read_text())] == []
