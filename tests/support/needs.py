import os

import pytest


def missing(reason):
    """Skip a test for want of PostgreSQL, Kafka or a browser, except in CI, where it fails."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
