"""Real servers on loopback, for the tests that need them."""

import contextlib
import os
import socket
import subprocess
import sys
import time

import httpx

from pdr_pipelines import guard

PATIENCE_S = 900
"""Waits end as soon as they can. This is only for a test that would otherwise hang."""

S3_VARIABLES = {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}


def free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.5)
    return value


def answers(url, method="GET"):
    with contextlib.suppress(httpx.TransportError):
        return httpx.request(method, url, trust_env=False, verify=False, timeout=60).is_success
    return False


@contextlib.contextmanager
def running(command, log, **variables):
    """The command and all that it starts end with the block, or with this process."""
    with log.open("ab") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", guard.__file__, *map(str, command)],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            start_new_session=True,
        )
    with process:
        yield process


@contextlib.contextmanager
def s3_server(folder):
    """Give the URL of a store in a new bucket. S3_VARIABLES must be set before it is opened."""
    [port] = free_ports(1)
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port]
    with running(command, folder / "s3.log", **S3_VARIABLES):
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/walks", "PUT"), "the S3 server")
        yield f"s3://walks/pdr?endpoint_override=127.0.0.1:{port}&scheme=http&region=us-east-1"
