"""Containers of the worker's image, with as few rights as the manifests give them."""

import time

from testcontainers.core.container import DockerContainer


def locked_down(image, command, **options):
    rights = {"read_only": True, "cap_drop": ["ALL"], "security_opt": ["no-new-privileges"]}
    return DockerContainer(image, command=command).with_kwargs(**rights, **options)


def logs_of(container):
    return container.get_wrapped_container().logs().decode()


def finish(container):
    """Waits for a started container to end well, and returns what it printed."""
    status = container.get_wrapped_container().wait(timeout=600)["StatusCode"]
    assert status == 0, logs_of(container)
    return container.get_wrapped_container().logs(stderr=False).decode()


def wait_until(condition, explain, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.1)
