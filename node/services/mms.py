"""The MMS server as a service."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from node.mms.server import MmsServer
from node.relay.events import Event
from node.services.service import Context, Service
from wire.errors import RunError


class Mms(Service):
    """A server that has failed is started again."""

    def __init__(self, context: Context) -> None:
        self._context, self._stack = context, ExitStack()
        self._server: MmsServer | None = self._start()

    def poll(self) -> list[Event]:
        self._server = self._server or self._start()
        if failure := self._server.failure:
            self.close()
            raise RunError(failure)
        return []

    def close(self) -> None:
        self._server = None
        self._stack.close()

    def _start(self) -> MmsServer:
        with ExitStack() as stack:
            if self._context.folder:
                records = self._context.folder.records
            else:
                records = Path(stack.enter_context(TemporaryDirectory()), "records")
            server = stack.enter_context(MmsServer(self._context.view, records))
            self._stack = stack.pop_all()
        return server
