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
    """Ends work that nobody waits for any more. It is cheap: call it in any Python loop that can run long."""
    for request in stop_requests.get():
        if request.is_set():
            raise KeyboardInterrupt


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C and termination back until the block is done."""
    caught: list[int] = []
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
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
    """For the command line: from now on, Ctrl-C or termination ends the process with status 1.

    Python would wait for a running kernel to return, and an exception in the compiler would print a traceback. So a
    thread of its own hears the signal. Nothing needs unwinding, since files are replaced only while `uninterrupted`.
    """
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    heeded = [number for number in _SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]

    def watch() -> None:
        with listener, bell:
            while listener.recv(1)[0] not in heeded:
                pass
            with _replacing_files:
                with suppress(OSError):
                    os.write(2, b"\nAborted!\n")
                os._exit(1)

    signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
    for number in heeded:
        signal.signal(number, lambda *_: None)
    threading.Thread(target=watch, daemon=True).start()
