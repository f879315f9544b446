"""What the library raises and warns of."""


class InputError(ValueError):
    """An argument or a file is not usable. The message names it, and says what is allowed."""


class AssumptionWarning(UserWarning):
    """The data give reason to doubt the guarantee, or were read in a way the user should know of."""
