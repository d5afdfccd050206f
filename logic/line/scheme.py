"""A line's protection. Supervision runs first, so that the zones see this sample's blocks."""

from logic.backup import BACKUP
from logic.line import (
    fast_path,
    fuse_failure,
    load_encroachment,
    locator,
    open_pole,
    permissive,
    power_swing,
    switch_onto_fault,
    zones,
)
from logic.line.measure import measure, prepare
from logic.line.nameplate import Line
from logic.line.record import MEASURED
from logic.scheme import Scheme

SCHEME = Scheme(
    nameplate=Line,
    measured=MEASURED,
    prepare=prepare,
    measure=measure,
    elements=(
        open_pole.ELEMENT,
        fuse_failure.ELEMENT,
        load_encroachment.ELEMENT,
        power_swing.ELEMENT,
        fast_path.ELEMENT,
        *zones.ELEMENTS,
        switch_onto_fault.ELEMENT,
        permissive.ELEMENT,
        permissive.SEND,
        locator.ELEMENT,
        *BACKUP,
    ),
)
