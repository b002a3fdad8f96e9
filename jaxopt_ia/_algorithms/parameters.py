"""The keys that several algorithms have."""

from typing import Any

from jaxopt_ia._spec.config import REQUIRED, parameter
from jaxopt_ia._toolkit import ranges
from jaxopt_ia._toolkit.cells import COUNT

GAMMA = "fast hypermutation evaluates after flip i with probability gamma/i"


def chi() -> Any:
    return parameter(ranges.CHI, "each bit flips with probability chi/n", default=1)


def c() -> Any:
    return parameter(ranges.C, "a hypermutation flips up to c*n bits", default=1)


def fcm() -> Any:
    return parameter(ranges.FCM, "which point stops a hypermutation", default="geq")


def diversity(default: bool) -> Any:
    return parameter(ranges.DIVERSITY, "whether duplicate offspring are dropped", default=default)


def mu(default: Any = REQUIRED) -> Any:
    return parameter(COUNT, "the size of the population", default=default)


def dup(default: int) -> Any:
    return parameter(COUNT, "the clones of each parent", default=default)


def lam(meaning: str = "the offspring of each parent") -> Any:
    return parameter(COUNT, meaning)


def potential() -> Any:
    return parameter(ranges.POTENTIAL, "how the flips of a hypermutation follow the parent's fitness", default="static")


def repeats() -> Any:
    return parameter(ranges.SWITCH, "whether a hypermutation may flip a bit again", default=False)


def gamma() -> Any:
    return parameter(ranges.GAMMA, GAMMA, default="1/log(n)")
