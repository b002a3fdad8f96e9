"""Every claim: the numbered ones in the paper's order, then its remarks, then what goes beyond it."""

from experiments.paper.claims import ageing, hidden_path, hypermutation, opt_ia, rivals, traps
from experiments.paper.claims.base import Claim

_ALL = [
    Claim("theorem-1", "Theorem 1: hypermutation without FCM", hypermutation.without_fcm),
    Claim("lemma-1", "Lemma 1: the chance to hit one point", hypermutation.one_point),
    Claim("theorem-2", "Theorem 2: fitness levels", hypermutation.fitness_levels),
    Claim("theorem-3", "Theorem 3: hypermutation on OneMax", hypermutation.onemax),
    Claim("theorem-4", "Theorem 4: hypermutation on LeadingOnes", hypermutation.leadingones),
    Claim("theorem-5", "Theorem 5: hypermutation on Jump", hypermutation.jump),
    Claim("corollary-1", "Corollary 1: hypermutation on Cliff", hypermutation.cliff),
    Claim("theorem-6", "Theorem 6: RLS_p with ageing on Cliff", ageing.rls_p),
    Claim("theorem-7", "Theorem 7: the EA with ageing on Cliff", ageing.ea),
    Claim("theorem-8", "Theorem 8: upper bounds for Opt-IA", opt_ia.upper_bounds),
    Claim("theorem-9", "Theorem 9: the ballot theorem", opt_ia.ballot),
    Claim("theorem-10", "Theorem 10: a lower bound for Opt-IA on OneMax", opt_ia.lower_bound),
    Claim("theorem-11", "Theorem 11: Opt-IA on HiddenPath", hidden_path.both_operators),
    Claim("theorem-12", "Theorem 12: HiddenPath without ageing", hidden_path.without_ageing),
    Claim("theorem-13", "Theorem 13: HiddenPath without hypermutation", hidden_path.standard_bit_mutation),
    Claim("theorem-14", "Theorem 14: Opt-IA on HyperTrap", traps.hypertrap_opt_ia),
    Claim("theorem-15", "Theorem 15: the EA on HyperTrap", traps.hypertrap_ea),
    Claim("theorem-16", "Theorem 16: Opt-IA on SimpleTrap", traps.simpletrap),
    Claim("theorem-17", "Theorem 17: ageing with diversity on Cliff", ageing.diversity),
    Claim("corollary-2", "Corollary 2: upper bounds with diversity", opt_ia.upper_bounds_with_diversity),
    Claim("corollary-3", "Corollary 3: SimpleTrap with diversity", traps.simpletrap_with_diversity),
    Claim("theorem-18", "Theorem 18: HiddenPath with diversity", hidden_path.with_diversity),
    Claim("gap-of-one", "Jump and Cliff with a gap of one", hypermutation.gap_of_one),
    Claim("other-potentials", "Theorem 1 for the other potentials", hypermutation.other_potentials),
    Claim("ageing-parameters", "How ageing depends on τ", ageing.parameters),
    Claim("step-to-five-zeros", "The step from one zero to five on HiddenPath", hidden_path.step_to_five_zeros),
    Claim("contiguous-mutation", "Contiguous mutation on HiddenPath", hidden_path.contiguous_mutation),
    Claim("hypertrap-others", "Local search and the fast IA on HyperTrap", traps.hypertrap_others),
    Claim("hypermacromutation", "Hypermacromutation on traps", traps.hypermacromutation),
    Claim("earlier-experiment", "The earlier experiment on SimpleTrap", traps.earlier_experiment),
    Claim("inverse-potential", "The inversely proportional potential on SimpleTrap", traps.inverse_potential),
    Claim("diversity-parents", "Diversity as in the pseudo-code", opt_ia.diversity_among_parents),
    Claim("theorem-17-repaired", "Theorem 17 with another rule for ages", ageing.repaired),
    Claim("rivals-jump-cliff", "All algorithms on Jump and Cliff", rivals.on_jump_and_cliff),
    Claim("rivals-partition", "All algorithms on Partition", rivals.on_partition),
]
CLAIMS = {claim.name: claim for claim in _ALL}
