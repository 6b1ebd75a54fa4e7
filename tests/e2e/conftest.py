import os

import pytest

from harness.rig import Rig


def pytest_addoption(parser):
    parser.addoption("--tsan", action="store_true", help="also run the tests marked `threads` against $BUSBAR_TSAN")


def pytest_generate_tests(metafunc):
    if metafunc.config.getoption("--tsan") and metafunc.definition.get_closest_marker("threads"):
        metafunc.parametrize("program", ["BUSBAR", "BUSBAR_TSAN"], ids=["asan", "tsan"], indirect=True)


@pytest.fixture
def program(request):
    return os.environ[getattr(request, "param", "BUSBAR")]


@pytest.fixture
def rig(program, tmp_path):
    """Starts simulators, brokers and gateways. It ends them all, and fails the test if any of them crashed."""
    with Rig(program, tmp_path) as made:
        yield made
