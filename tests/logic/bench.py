"""Runs one protected object on arrays of samples, with no frames or streams in between."""

import numpy as np

from logic.port import INPUTS, PORT
from node.schemes import compiled
from wire.jit import kernel
from wire.memory import address_of, call, record_at

_port_at = record_at(PORT)


@kernel
def _run(protect, unit, ports):
    port = _port_at(unit)
    for n in range(len(ports)):
        port.inputs = ports[n].inputs
        call(protect, address_of(port))
        ports[n] = port


class Bench:
    """`module` is one of `node.schemes`; `table` is the object's settings as a dict."""

    def __init__(self, module, table, system):
        self.scheme, self.system = module.SCHEME, system
        self.table = self.scheme.table.model_validate(table)
        self._memory = np.zeros(1, self.scheme.unit)
        self.unit = self._memory[0]
        self.scheme.configure(self.unit, self.table, system)
        self._protect = compiled(module).address

    def inputs(self, signals):
        """Good inputs from {signal name: samples}; NaN samples are missing. Edit, then `run`."""
        inputs = np.zeros(len(next(iter(signals.values()))), INPUTS)
        inputs["aligned"] = True
        for n, terminal in enumerate(self.table.terminals()):
            neutral = (terminal.neutral,) if terminal.neutral else ()
            groups = {
                "current": terminal.currents,
                "voltage": terminal.voltages,
                "neutral": neutral,
            }
            for group, names in groups.items():
                if names:
                    values = np.zeros((len(inputs), 3))
                    for phase, name in enumerate(names):
                        sign = -1 if name.startswith("-") else 1
                        values[:, phase] = sign * signals[name.lstrip("-")]
                    ok = np.isfinite(values).all(axis=1)
                    values[~ok] = 0
                    inputs[f"{group}_ok"][:, n] = ok
                    inputs[group][:, n] = values[:, 0] if group == "neutral" else values
        return inputs

    def run(self, inputs):
        """The port after each sample. State carries over from one call to the next."""
        ports = np.zeros(len(inputs), PORT)
        ports["inputs"] = inputs
        _run(self._protect, self._memory.ctypes.data, ports)
        return ports

    def first_trip(self, inputs):
        """(seconds from the first input, element label), or None."""
        outputs = self.run(inputs)["outputs"]
        if not outputs["trip"].any():
            return None
        n = int(outputs["trip"].argmax())
        element = self.scheme.elements[outputs["trip_element"][n]]
        return n / self.system.sample_rate_hz, element.label
