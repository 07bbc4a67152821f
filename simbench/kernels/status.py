"""How a fit ended. The codes index `NAMES`."""

OK = 0  # the optimality condition was checked and holds
BOUNDARY = 1  # it holds with a parameter on a bound of the search
NOT_CONVERGED = 2
FAILED = 3  # no estimate exists, or the data cannot be used

NAMES = ("ok", "boundary", "not_converged", "failed")
