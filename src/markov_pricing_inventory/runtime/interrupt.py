"""What Ctrl-C does: it stops threads, waits for files that are being replaced, and ends a command at once."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_replacing_files = threading.RLock()

# Ctrl-C reaches only the main thread. A thread that works for others holds the events that they set on giving up.
stop_requests: ContextVar[tuple[threading.Event, ...]] = ContextVar("stop_requests", default=())


def check_interrupt() -> None:
    """Raise KeyboardInterrupt if nobody waits for this thread's work any more. It is cheap enough for any loop."""
    for request in stop_requests.get():
        if request.is_set():
            raise KeyboardInterrupt


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and termination back until the block is done."""
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    # A handler that the host installed from C could not be put back.
    numbers = [number for number in _SIGNALS if is_main and signal.getsignal(number) is not None]
    with _replacing_files:
        handlers = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in numbers}
        try:
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
            if caught:
                signal.raise_signal(caught[0])


def exit_on_interrupt() -> None:
    """Make Ctrl-C or termination end the process at once, with status 1. This is for the command line.

    Python would wait for a running kernel to return, and an exception in the compiler would print a traceback. So a
    thread of its own hears the signal. Nothing needs unwinding, since files are replaced only while `uninterrupted`.
    """
    listener, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    heeded = [number for number in _SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]

    def watch() -> None:
        with listener, wakeup:
            while listener.recv(1)[0] not in heeded:
                pass
            with _replacing_files:
                with suppress(OSError):
                    os.write(2, b"\nAborted!\n")
                os._exit(1)

    signal.set_wakeup_fd(wakeup.fileno(), warn_on_full_buffer=False)
    for number in heeded:
        signal.signal(number, lambda *_: None)
    threading.Thread(target=watch, daemon=True).start()
