"""The `estimator` table of a protected object."""

from pydantic import Field

from logic.port import MAX_SAMPLES_PER_CYCLE, MIN_SAMPLES_PER_CYCLE
from logic.settings import Choice, Table


class Method(Choice):
    TRACKING = 0  # the scheme's own, which follows the frequency
    DFT = 1
    WALSH = 2
    RECTANGULAR = 3
    FIR = 4
    LEAST_SQUARES = 5
    MIKI_MAKINO = 6
    MANN_MORRISON = 7
    ROCKEFELLER_UDREN = 8
    HALF_CYCLE_DFT = 9
    COSINE = 10
    SQUARE_WAVES = 11
    LEAST_ERROR_SQUARES = 12


class AntiAlias(Choice):
    NONE = 0
    BUTTERWORTH = 1
    CHEBYSHEV = 2


MAX_FILTER_ORDER = 8


class Estimator(Table):
    """How phasors are measured. A published method works at the nominal frequency only."""

    method: Method = Field(
        Method.TRACKING,
        description="`tracking` is the relay's own estimator, which follows the frequency and "
        "ignores the rest of this table. For any object: `dft`, `walsh`, `rectangular`, `fir`, "
        "`least_squares`. For lines only, since they measure no harmonics: `miki_makino`, "
        "`mann_morrison`, `rockefeller_udren`, `half_cycle_dft`, `cosine`, `square_waves`, "
        "`least_error_squares`.",
    )
    samples_per_cycle: int = Field(
        16,
        ge=MIN_SAMPLES_PER_CYCLE,
        le=MAX_SAMPLES_PER_CYCLE,
        description="Processing rate. It may be any fraction of the relay's sample rate.",
    )
    anti_alias: AntiAlias = Field(
        AntiAlias.BUTTERWORTH,
        description="Low-pass filter ahead of the processing rate: `none`, `butterworth` or "
        "`chebyshev` (3 dB of ripple).",
    )
    anti_alias_order: int = Field(
        6, ge=1, le=MAX_FILTER_ORDER, description="Order of the low-pass filter."
    )
    anti_alias_hz: float | None = Field(
        None,
        gt=0,
        description="Cut-off of the low-pass filter. By default a third of the processing rate.",
    )
