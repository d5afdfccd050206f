"""Compiling every kernel of the relay ahead of its first use."""

from node.live.loop import serve
from node.relay.step import compiled_step
from node.schemes import compiled, line, transformer


def compile_all() -> None:
    compiled(transformer)
    compiled(line)
    compiled_step()
    serve.compile("(int64,)")  # type: ignore[attr-defined]
