"""The errors that users see. Each message names the cause and the remedy."""


class CalibError(Exception):
    """Base of every error that calib raises on purpose."""


class InputError(CalibError, ValueError):
    """The input cannot be used as given. The command line exits with 2."""


class NoCasesError(InputError):
    """The place has no cases in the window."""


class ComputationError(CalibError, RuntimeError):
    """The input was valid but the computation failed. The command line exits with 1."""
