"""How a member of a team that waits for something else learns that the team has stopped."""

import threading

POLLING_SECONDS = 0.1  # between two looks for a signal, which may go to another thread
this_thread = threading.local()  # has `team` while the thread works for one


class Stopped(BaseException):
    """Ends a member of a team that has failed or been interrupted."""


def raise_if_stopped() -> None:
    """Raise `Stopped` if this thread works for a team that has failed or been interrupted.

    A member calls this while it waits for something outside its team's work, such as the compiler.
    """
    team = getattr(this_thread, "team", None)
    if team and team.error:
        raise Stopped
