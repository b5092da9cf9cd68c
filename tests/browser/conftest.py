import pytest

import ecgcodecs
from ecgcodecs.synthetic import synthetic_ecg
from tests.browser.site import Team, chromium, make_logins
from tests.service.running import Service


@pytest.fixture(scope="module")
def browser():
    """Not kept for the session: Django refuses queries while Playwright's event loop runs."""
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """`service.setup_link` works until a test has used it."""
    with Service(tmp_path_factory.mktemp("browser")).with_tables() as service:
        yield service


@pytest.fixture(scope="session")
def logins(service, request):
    return make_logins(service, sum("team" in test.fixturenames for test in request.session.items))


@pytest.fixture
def team(browser, service, logins):
    return Team(browser, service.url, logins.pop())


@pytest.fixture
def page(team):
    """The upload page, as the team's admin."""
    with team.visit() as page:
        page.goto("/")
        yield page


@pytest.fixture
def small(tmp_path):
    """A header and its signal file."""
    files = ecgcodecs.export(synthetic_ecg(seconds=20, leads=2), tmp_path / "small", "wfdb").files
    return sorted(files, key=lambda path: path.suffix != ".hea")
