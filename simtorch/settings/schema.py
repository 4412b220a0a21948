"""The settings of one run."""

import dataclasses
import math
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy.constants import speed_of_light

from simtorch.settings import limits, own_configs, problem_keys
from simtorch.settings.configs import (
    FRONT_ENDS,
    METHODS,
    PAPER,
    PROBLEMS,
    FrontEndConfig,
    MethodConfig,
    front_end_config,
    method_config,
)
from simtorch.settings.data import DataSettings
from simtorch.settings.errors import InputError
from simtorch.settings.fields import check_fields, check_keys, setting, typed
from simtorch.settings.own_configs import NONE, OwnConfigs

DEFAULT_N, DEFAULT_K, DEFAULT_SAMPLES = PAPER["N"], PAPER["K"], PAPER["samples"]
Positions = tuple[tuple[float, ...], ...]
Code = str | Callable[..., Any]  # a callable, or where it is: `my_file.py:Name` or `package.module:Name`
OBJECTIVES = ("ee", "se", "min_rate", "power")
COUPLED = ("multiport", "dipoles")  # the values of `propagation` with which meta-atoms feel each other


class Unpickled:
    """Stands for a callable that a pickle could not hold."""

    def __init__(self, key: str, name: str) -> None:
        self.key, self.__qualname__ = key, name

    def __call__(self, *_: Any) -> Any:
        raise InputError(f"{self.key}={self.__qualname__} could not be pickled. Give it again.")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each value is checked here on its own; `rules.resolve` checks them together and fills in the nulls."""

    M: int = setting(PAPER["M"], "Layers", 1, limits.MAX_LAYERS)
    N: int | None = setting(None, f"Meta-atoms a layer: {DEFAULT_N}, or the file's", 1, limits.MAX_ATOMS)
    L: int = setting(PAPER["L"], "Antennas; those of s_parameters, if that is given", 1, limits.MAX_ANTENNAS)
    K: int | None = setting(None, f"Users: {DEFAULT_K}, or the file's", 1, limits.MAX_USERS)
    Nx: int | None = setting(None, "Meta-atoms along x: the root of N", 1, limits.MAX_ATOMS)
    Ny: int | None = setting(None, "Meta-atoms along y: the root of N", 1, limits.MAX_ATOMS)
    aperture_cm: float | None = setting(
        None, "In place of N: the side of a square, filled with whole cells", 1e-4, 1e6
    )
    samples: int | None = setting(
        None, f"Realisations: {DEFAULT_SAMPLES}, or the file's", 1, limits.MAX_SAMPLES
    )
    seed: int = setting(0, "Realisation i depends on this and on i alone", 0, 2**63 - 1)

    problem: Code = setting("downlink", "What is designed: my_file.py:Name, or built in", choices=PROBLEMS)
    problem_keys: tuple[tuple[str, Any], ...] = ()  # each `problem.NAME`, by NAME
    method: str = setting("adam", "How the design is found", choices=METHODS)
    objective: Code = setting("ee", "What is maximised: my_file.py:name, or built in", choices=OBJECTIVES)
    user_weights: tuple[float, ...] | None = setting(None, "K weights on the rates in ee and se", 0, 1e6)
    stack: Code | None = setting(None, "A stack of your own, as my_file.py:Name")
    power_model: Code | None = setting(None, "A subclass of PowerModel, as my_file.py:Name")
    front_end: str = setting("sim", "A stack, or a plain array on its aperture", choices=FRONT_ENDS)
    precoder: str = setting("full", "Diagonal: one stream an antenna", choices=("full", "diagonal"))
    rf_selection: bool = setting(True, "Switch RF chains off where that raises the objective")
    sinr_min_db: float | None = setting(
        PAPER["sinr_min_db"], "QoS: each user's minimum SINR; null for none", -60, 80
    )
    user_sinr_min_db: tuple[float, ...] | None = setting(
        None, "K minimum SINRs, in place of sinr_min_db", -60, 80
    )
    sinr_margin_db: float = setting(0.0, "Design for a minimum SINR this much above the one reported", 0, 40)

    Pmax_dbm: float = setting(PAPER["Pmax_dbm"], "Limit on the total transmit power", -60, 90)
    Pl_dbm: float = setting(PAPER["Pl_dbm"], "Limit on each antenna's transmit power", -60, 90)
    Pmeta_dbm: float = setting(PAPER["Pmeta_dbm"], "Consumption of a meta-atom", -200, 60)
    Pcontroller_dbm: float = setting(PAPER["Pcontroller_dbm"], "Consumption of the controller", -200, 90)
    Pue_dbm: float = setting(PAPER["Pue_dbm"], "Consumption of a user's device", -200, 90)
    Ps_w: float = setting(PAPER["Ps_w"], "Static consumption of the base station", 0, 1e6)
    Prf_w: float = setting(PAPER["Prf_w"], "Consumption of an active RF chain", 0, 1e6)
    Pidle_w: float = setting(0.0, "Consumption of an RF chain that is switched off", 0, 1e6)
    eta: float = setting(PAPER["eta"], "Amplifier efficiency", 1e-3, 1)
    rf_threshold_w: float = setting(
        1e-4, "With selection, an RF chain below this power is switched off", 0, 1
    )
    rf_epsilon_w: float = setting(1e-3, "ε of the SCA step's smoothed RF indicator", 1e-9, 1)

    carrier_ghz: float = setting(PAPER["carrier_ghz"], "Carrier frequency", 1e-3, 1e4)
    bandwidth_mhz: float = setting(PAPER["bandwidth_mhz"], "Bandwidth", 1e-6, 1e6)
    subcarriers: int | None = setting(None, "Equal sub-bands: 1, or the file's", 1, limits.MAX_SUBCARRIERS)
    noise_dbm_hz: float = setting(PAPER["noise_dbm_hz"], "Noise density", -250, 0)
    noise_figure_db: float = setting(0.0, "The receivers' noise figure, added to the noise", 0, 100)
    thickness_wl: float = setting(
        PAPER["thickness_wl"], "From the antennas to the last layer, in wavelengths", 1e-2, 1e3
    )
    gap_wl: float | None = setting(None, "Between layers: the thickness over M", 1e-2, 1e3)
    feed_gap_wl: float | None = setting(None, "From the antennas to the first layer: the gap", 1e-2, 1e3)
    pitch_wl: float = setting(PAPER["pitch_wl"], "Distance between meta-atoms, in wavelengths", 1e-2, 1e2)
    atom_area_wl2: float | None = setting(
        None, "Area of a meta-atom, in wavelengths squared: the pitch squared", 1e-6, 1e4
    )
    antenna_pitch_wl: float = setting(
        PAPER["antenna_pitch_wl"], "Distance between antennas, in wavelengths", 1e-2, 1e2
    )
    antenna_side: int = setting(
        1, "Each antenna is a square of this many cells a side", 1, limits.MAX_ANTENNA_SIDE
    )
    antenna_layout: str = setting("line", "Along x, or in a square", choices=("line", "grid"))
    antenna_positions_wl: Positions | None = setting(None, "Each antenna's place, [[x,y],...] in wavelengths")
    propagation: str = setting(
        "rayleigh_sommerfeld", "Across a gap", choices=("rayleigh_sommerfeld", "angular_spectrum", *COUPLED)
    )
    s_parameters: str | None = setting(
        None, "With propagation=multiport: feed, gap and face, as .npz, .mat or a folder of Touchstone files"
    )

    channel: str = setting("rayleigh", "The fading model", choices=("rayleigh", "rician", "los"))
    k_factor_db: float = setting(10.0, "Rician K-factor", -60, 60)
    delay_spread_ns: float = setting(0.0, "The rms delay of drawn fading", 0, 1e6)
    link_gain_db: float = setting(0.0, "Added to the power gain of every channel, drawn or loaded", -400, 400)
    distance_m: float = setting(
        PAPER["distance_m"], "Along the ground, to the centre of the users' disc", 1e-3, 1e7
    )
    radius_m: float = setting(PAPER["radius_m"], "Radius of the users' disc", 0, 1e7)
    bs_height_m: float = setting(PAPER["bs_height_m"], "Height of the surface", 0, 1e7)
    user_height_m: float = setting(PAPER["user_height_m"], "Height of the users", 0, 1e7)
    user_positions_m: Positions | None = setting(
        None, "Fixed users, [[x,y,z],...] from the last layer's centre: x across, y up, z ahead"
    )
    path_loss_exponent: float = setting(PAPER["path_loss_exponent"], "Beyond the reference distance", 0, 10)
    reference_distance_m: float = setting(
        PAPER["reference_distance_m"], "Free space holds up to here", 1e-3, 1e7
    )
    data: DataSettings = field(default_factory=DataSettings)

    phase_bits: int | None = setting(None, "Phases are multiples of 2π / 2^bits", 1, 10)
    loss_db: float = setting(0.0, "Insertion loss of each layer", 0, 30)
    phase_error_deg: float = setting(0.0, "Standard deviation of a random error on each phase", 0, 180)
    splitter_loss_db: float = setting(0.0, "A phased array's excess loss at each two-way split", 0, 10)
    element_gain_db: float | None = setting(
        None, "Of an amplifier behind each shifter of a phased array", 0, 60
    )
    Pstates_mw: tuple[float, ...] | None = setting(
        None, "With phase_bits: each state's consumption, on top of Pmeta_dbm", 0, 1e6
    )
    atom_response: str | None = setting(
        None, "A meta-atom's data: a table, complex values, or a folder of sweeps"
    )
    atom_conjugate: bool | None = setting(
        None, "The meta-atom's data are in exp(+jωt); by their format if null"
    )
    atom_parameter: str | None = setting(None, "The S-parameter or column that is the transmission, as S31")
    atom_states: str = setting(
        "continuous", "Any phase in the data's range, or its rows only", choices=("continuous", "discrete")
    )
    reflection_db: float | None = setting(None, "The share of the power that a meta-atom reflects", -200, -1)
    passive: bool = setting(False, "Scale down any propagation matrix that would amplify")
    csi: str = setting(
        "perfect",
        "What the design knows of the channel",
        choices=("perfect", "pilots", "imperfect", "statistical"),
    )
    coherence_symbols: int = setting(10_000, "Symbols for which a channel holds, with csi=pilots", 2, 10**12)
    pilot_slots: int | None = setting(
        None, "Slots of K symbols, in both stages together: the best number", 1, 10**12
    )
    pilot_dbm: float = setting(20.0, "Each user's pilot power", -200, 90)
    csi_error_db: float = setting(-20.0, "Normalised error of the estimate, with csi=imperfect", -300, 30)
    train_samples: int = setting(1024, "Drawn training realisations, with csi=statistical", 1, 100_000)
    patience: int = setting(4, "With csi=statistical, stop after this many rounds without gain", 1, 10_000)

    engine: str = setting("auto", "What gives the gradients", choices=("auto", "torch", "kernel"))
    shortcuts: bool = setting(True, "Use the downlink's duality, SCA step, RF selection and kernel")
    device: str = setting("cpu", "Where the torch engine runs, such as cuda:0")
    starts: int | None = setting(None, "Random starts a realisation: the method's own", 1, 1024)
    rounds: int | None = setting(None, "The most rounds: the method's own", 1, 10_000)
    steps: int | None = setting(None, "Gradient steps a round: the method's own", 1, 100_000)
    tolerance: float = setting(1e-3, "Relative gain at which the loops of Algorithm 1 stop", 1e-9, 1)
    learning_rate: float = setting(0.3, "Adam's largest rate for the phases, in radians", 1e-6, 10)
    pga_step: float = setting(0.1, "First step size of the Armijo search", 1e-6, 1e6)
    pga_decay: float = setting(0.5, "Factor by which the Armijo search backtracks", 0.01, 0.99)
    sca_backend: str = setting("fast", "What solves the SCA step", choices=("fast", "cvxpy"))
    sdp_backend: str = setting("fast", "What solves the SDPs", choices=("fast", "cvxpy"))
    batch_size: int = setting(128, "The most realisations solved at once; it bounds the memory", 1, 100_000)
    threads: int | None = setting(None, "Cores to use: all", 1, 1024)
    own_configs: OwnConfigs = NONE  # the user's methods and front ends

    def __post_init__(self) -> None:
        check_fields(self, further={key: self.own_configs.names(key) for key in ("method", "front_end")})

    def __getstate__(self) -> dict[str, Any]:
        """Code that cannot be pickled, such as a lambda, is kept by its name: a result must still travel."""
        state = dict(vars(self))
        for key in CODE_KEYS:
            try:
                pickle.dumps(state[key])
            except Exception:  # pickle fails in a way of its own for each kind of object
                state[key] = Unpickled(key, typed(state[key]))
        return state

    def __deepcopy__(self, memo: Any) -> "Settings":
        return self

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Settings":
        """From keys as they are typed: `{"M": 3, "data.path": "h.mat"}`."""
        check_keys((key for key in values if not is_setting(key)), FIELDS)
        plain = {key: values[key] for key in values if "." not in key}
        plain[own_configs.KEY] = OwnConfigs.of(values.get(own_configs.KEY))
        data = DataSettings(**_section(values, "data."))
        own = sorted(_section(values, problem_keys.PREFIX).items())
        of_problem = tuple((name, problem_keys.frozen(name, value)) for name, value in own)
        return cls(**plain, data=data, problem_keys=of_problem)

    def to_dict(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}
        data = dataclasses.asdict(values.pop("data"))
        of_problem = {problem_keys.PREFIX + name: value for name, value in values.pop("problem_keys")}
        del values[own_configs.KEY]
        used = {own_configs.KEY: self.used_configs.stored()} if self.used_configs.files else {}
        return values | {f"data.{key}": value for key, value in data.items()} | of_problem | used

    def replace(self, changes: Mapping[str, Any]) -> "Settings":
        return self.from_dict({**self.to_dict(), own_configs.KEY: self.own_configs, **changes})

    def changed(self) -> dict[str, Any]:
        """The keys that differ from their defaults. A command also needs `used_configs.words()`."""
        values = self.to_dict()
        values.pop(own_configs.KEY, None)
        return without_defaults(values)

    def with_configs(self, given: OwnConfigs, *same: str) -> "Settings":
        """A stored run's settings, with a command's configs. Those for the keys `same` must be the run's."""
        chosen = {key: getattr(self, key) for key in same}
        return self.replace({own_configs.KEY: self.own_configs.joined(given, **chosen)})

    @property
    def used_configs(self) -> OwnConfigs:
        """The user's files that these settings choose."""
        return self.own_configs.only(method=self.method, front_end=self.front_end)

    @property
    def search(self) -> MethodConfig:
        return method_config(self.method, self.own_configs, self.general)

    @property
    def general(self) -> bool:
        """Whether the search knows only the problem's `forward`, with none of the downlink's shortcuts."""
        return self.problem != "downlink" or not self.shortcuts

    @property
    def frequencies(self) -> tuple[float, ...]:
        """The centres of the sub-bands, over the carrier."""
        F, width = self.subcarriers or 1, self.bandwidth_mhz / (1e3 * self.carrier_ghz)
        return tuple(1 + ((i + 0.5) / F - 0.5) * width for i in range(F))

    @property
    def pitch_cm(self) -> float:
        return 100 * self.pitch_wl * speed_of_light / (self.carrier_ghz * 1e9)

    def cells_across(self, side_cm: float) -> int:
        """How many whole cells fit along one side of an aperture."""
        return math.floor(side_cm / self.pitch_cm * (1 + 1e-9))  # an exact fit must survive rounding

    @property
    def front(self) -> FrontEndConfig:
        return front_end_config(self.front_end, self.own_configs)

    def reads(self, key: str) -> bool:
        """Whether the front end has what this key describes."""
        return key not in self.front.ignores

    def applied(self, key: str) -> Any:
        """A key's value, or its default where the front end ignores it."""
        return getattr(self, key) if self.reads(key) else FIELDS[key].default

    @property
    def coupled(self) -> bool:
        """Whether the stack is made of scattering matrices."""
        return self.applied("propagation") in COUPLED

    @property
    def layers(self) -> int:
        """Of phases, whatever the front end."""
        return self.M if self.front.layers is None else self.front.layers

    @property
    def chains(self) -> int:
        """The RF chains, whatever the front end. For resolved settings."""
        return self.size(self.front.chains)

    def size(self, key: str) -> int:
        """A whole-number setting that is no longer null."""
        value = getattr(self, key)
        if value is None:
            raise ValueError(f"{key} is not resolved yet")
        return value


FIELDS = {item.name: item for item in dataclasses.fields(Settings) if item.metadata} | {
    f"data.{item.name}": item for item in dataclasses.fields(DataSettings)
}
LIST_KEYS = (
    "user_positions_m",
    "antenna_positions_wl",
    "user_weights",
    "user_sinr_min_db",
    "Pstates_mw",
)  # not sweeps
CODE_KEYS = ("stack", "objective", "power_model", "problem")


def is_setting(key: str) -> bool:
    """Whether `Settings` takes this key. Any `problem.NAME` counts, since only the problem knows its own."""
    name = str(key).removeprefix(problem_keys.PREFIX)
    return key in FIELDS or key == own_configs.KEY or (name != key and name.isidentifier())


def is_own_code(key: str, value: Any) -> bool:
    """Whether one of `CODE_KEYS` has a value that is not built in."""
    return value not in (None, *FIELDS[key].metadata["choices"])


def without_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """A problem's own keys are all kept."""
    return {key: value for key, value in values.items() if key not in FIELDS or value != FIELDS[key].default}


def _section(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
