"""The errors that symdp raises. Each names its cause and says what to try."""


class SymdpError(Exception):
    """The base of every error that symdp raises."""


class InputError(SymdpError):
    """The input is unreadable, inconsistent, or past a stated limit."""


class IllPosedError(SymdpError):
    """The problem provably has no solution, or no unique one."""


class NoClosedFormError(SymdpError):
    """No closed form was found, or the guess fails."""


class TimeLimitError(SymdpError):
    """The verb's `time_limit` ran out."""


class SymdpWarning(UserWarning):
    """The input was accepted, but may not mean what was intended."""
