import contextlib

import pytest

from tests.viewer.serving import serving


@pytest.fixture
def serve():
    """Start a viewer, which stops when the test ends."""
    with contextlib.ExitStack() as stack:
        yield lambda *seismic, **options: stack.enter_context(serving(*seismic, **options))
