"""The two failures that reach a user as a message instead of a traceback."""


class InputError(Exception):
    """Bad input (exit status 2). The message gives the file, the place, the cause and the cure."""


class RunError(Exception):
    """A run that broke (exit status 1), such as a device that went away."""
