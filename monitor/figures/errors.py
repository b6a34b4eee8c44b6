"""The error of a figure. Importing this loads no Matplotlib."""


class FigureError(ValueError):
    """A figure cannot be made as it was asked for. The message names the cause and the cure."""
