"""The worker process: answers the campaign's calls."""

import gc
import logging
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from rlbbench.errors import RlbbenchError
from rlbbench.measure.calls import Answer, Calls, Failure, Message, Notice, Phase
from rlbbench.text.notices import COMPILING


def serve(descriptor: int) -> None:
    """Answer requests on this file descriptor, until the campaign closes it.

    The campaign first sends the settings, the engine and the threads.
    """
    with suppress(OSError):  # so that the kernel, out of memory, kills this and not the campaign
        Path("/proc/self/oom_score_adj").write_text("1000")
    campaign: Connection[Message, Any] = Connection(descriptor)

    class ForwardNotices(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            campaign.send(Notice(record.getMessage()))

    def announce(phase: str) -> None:
        campaign.send(Phase(phase))

    logging.getLogger("rlbbench").addHandler(ForwardNotices())
    gc.disable()  # collecting during the imports only slows the start
    from rlbbench.kernels.code.finding import on_compilation
    from rlbbench.measure.measurer import Measurer

    on_compilation(lambda: campaign.send(Notice(COMPILING)))
    settings, engine, threads = campaign.recv()
    measurer: Calls | None = None
    while True:
        call, arguments = campaign.recv()
        reply: Message
        try:
            if measurer is None:  # within the first call, so that an error here gets a reply
                measurer = Measurer(settings, engine, threads, announce)
            reply = Answer(getattr(measurer, call)(*arguments))
        except RlbbenchError as error:
            reply = Failure(error.status, str(error))
        except MemoryError as error:
            reply = Failure("no-memory", f"out of memory {error}".strip())
        except Exception as error:
            reply = Failure("error", repr(error))
        campaign.send(reply)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):  # the campaign is gone
        serve(int(sys.argv[1]))
