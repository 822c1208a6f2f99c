"""Loads the fixtures in `support/`, and makes a skipped test a failure in CI."""

import os
import pkgutil

import pytest
from hypothesis import HealthCheck, settings

from tests import support

pytest_plugins = [module.name for module in pkgutil.iter_modules(support.__path__, "tests.support.")]
# Before any is imported, since they import one another.
pytest.register_assert_rewrite(*pytest_plugins)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped in CI: {report.longrepr[-1]}"
    return report
