"""Every setting that an operator puts into `.env` reaches the containers."""

import re

import pytest

from tests.released.interface import surfaces
from tests.service.cluster import COMPOSE
from tests.service.running import MANAGE

ON_THE_VOLUME = {"ECG_DATA_DIR", "NUMBA_CACHE_DIR"}


def test_the_manual_lists_exactly_the_settings_that_the_source_reads():
    manual = (MANAGE.parent / "docs/reference/settings.md").read_text()
    listed = set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|[^|]+", manual))))
    read_by_libraries = {"NUMBA_CACHE_DIR", "REQUESTS_CA_BUNDLE"}
    assert listed == {*filter(str.isidentifier, surfaces.settings()), *read_by_libraries}


@pytest.mark.parametrize("name", ["web", "worker"])
def test_the_whole_file_is_passed_on_and_nothing_hides_a_setting(name):
    service = COMPOSE[name]
    assert [file["path"] for file in service["env_file"]] == [".env"]
    fixed = {
        variable: value
        for variable, value in service["environment"].items()
        if not re.fullmatch(rf"\$\{{{variable}:-[^}}]*\}}", value)
    }
    assert fixed.keys() == {*ON_THE_VOLUME, "PGPASSWORD"}
    (volume,) = service["volumes"]
    assert all(fixed[each].startswith(volume.partition(":")[2]) for each in ON_THE_VOLUME)
