import os

import pytest
from docker.errors import DockerException

import docker
from tests.containers import images


@pytest.fixture(scope="session")
def engine():
    try:
        # A build is silent for minutes while it compiles the kernels.
        client = docker.from_env(timeout=3600)
        client.ping()
    except (DockerException, OSError):
        reason = "no container engine is running: start Docker, or use tests/containers/run"
        (pytest.fail if os.environ.get("TEST_CONTAINERS") == "required" else pytest.skip)(reason)
    yield client
    client.close()


@pytest.fixture(scope="session")
def worker_image(engine):
    """TEST_WORKER_IMAGE names one that is already built, which saves compiling the kernels."""
    return os.environ.get("TEST_WORKER_IMAGE") or images.worker_image(engine)


@pytest.fixture(scope="session")
def kafka_image(engine):
    return images.kafka_image(engine)
