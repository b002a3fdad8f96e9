"""The paper's algorithms and their rivals, as short chains of operators."""

from jaxopt_ia._algorithms.ageing import EAAgeing, OptIA, OptIAStar, RLSAgeing
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._algorithms.immune import BCA, CLONALG
from jaxopt_ia._algorithms.non_elitist import MAHH, SSWM, CommaEA
from jaxopt_ia._algorithms.one_plus_one import EA, IA, RLS, FastEA, FastIA
from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._spec.config import CATALOGUES, ORDER, Config, parse

ALGORITHMS: dict[str, type[Algorithm]] = {
    algorithm._name: algorithm
    for algorithm in (
        RLS,
        EA,
        IA,
        OptIA,
        OptIAStar,
        RLSAgeing,
        EAAgeing,
        FastIA,
        FastEA,
        CommaEA,
        SSWM,
        MAHH,
        BCA,
        CLONALG,
    )
}
CATALOGUES["algorithm"] = ALGORITHMS


def parse_algorithm(spec: str | Algorithm) -> Algorithm:
    """The algorithm that a spec such as "opt-ia:mu=5,tau=n**2" describes. An algorithm is returned as it is."""
    if isinstance(spec, Algorithm):
        return spec
    if isinstance(spec, str):
        return parse(spec, "algorithm", ALGORITHMS)
    swapped = f" {ORDER}" * isinstance(spec, Config)
    raise InputError(f"Expected an algorithm, such as 'ea:chi=2' or EA(chi=2), not {quoted(spec)}.{swapped}")
