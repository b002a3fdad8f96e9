"""What the operators' arguments accept. The keys of the algorithms accept the same."""

from jaxopt_ia._spec.kinds import Choice, Range

SWITCH = Choice(False, True)
K = Range(1, "n", whole=True)
P_COPY = Range(0, 1, open_high=True)
CHI = Range(0, "n", open_low=True)
EMPTY = Choice("count", "redraw", "shift")
BETA = Range(0, 100)
C = Range(0, 1, open_low=True)
FCM, STOPPING = Choice("geq", "gt", "off"), Choice("geq", "gt")
POTENTIAL = Choice("static", "inverse", "proportional")
GAMMA = Range(0, 2)
TAU = Range(0, whole=True, infinite=True)
DIVERSITY = Choice(False, True, "parents")
