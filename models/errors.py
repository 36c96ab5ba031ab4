"""The one error that a user can mend."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the value and the mend."""
