"""Sizes past which a call is refused before any memory is allocated."""

STATES = 200
PHASES = 500
ATOMS = 20_000_000
RESULT_ENTRIES = 200_000_000  # levels x states x states
LEVEL = 1e250
MOMENT_ORDER = 10
SMALLEST_RTOL = 1e-13
UNDERFLOW = 1e-290  # below this a value is held to an absolute tolerance
