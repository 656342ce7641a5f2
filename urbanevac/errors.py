"""The errors that urbanevac raises on purpose."""


class UrbanevacError(Exception):
    """A problem that the user can mend. The message names the place, the cause and the remedy."""

    def __init__(self, where: object, cause: str, remedy: str) -> None:
        super().__init__(str(where), cause, remedy)

    def __str__(self) -> str:
        where, cause, remedy = self.args
        return f"{where}: {cause.rstrip('.')}. {remedy}"


class InputError(UrbanevacError):
    """A file, layer or setting cannot be used as it is."""


class OutputError(UrbanevacError):
    """The results cannot be written."""
