import gc
import os
import subprocess
import sys

import jax
import matplotlib.style
import pytest
from hypothesis import settings

from jaxopt_ia._arrays.modes import in_64_bits

# Every core has a test process already, so splitting a compilation over threads only costs time.
os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} --xla_cpu_parallel_codegen_split_count=1"
# Tracing makes millions of small objects, which the collector would visit again and again.
gc.set_threshold(50_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    os.environ["JAXOPT_IA_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _default_style():
    """Importing iohinspector enlarges Matplotlib's fonts, and so changes where titles wrap."""
    with matplotlib.style.context("default"):
        yield


@pytest.fixture
def x64():
    with in_64_bits():
        yield


@pytest.fixture
def python(tmp_path):
    """Runs a new interpreter in an empty folder, with keywords as environment variables."""

    def run(*arguments, **environment):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=os.environ | environment)

    return run


@pytest.fixture
def compilations():
    """A list that grows by one with each compilation."""
    seen = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
